"""Posts webhook deliveries to a loopback address, in order, in the background."""

import base64
import hmac
import logging
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

from providers.sandbox.messages import DROPPED, Reply

logger = logging.getLogger(__name__)

LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")


def require_loopback(url: str) -> None:
    parts = urlsplit(url)
    if parts.scheme != "http" or parts.hostname not in LOOPBACK_HOSTS:
        raise ValueError(f"A sandbox posts webhooks only to http://127.0.0.1 or localhost, not to {url!r}.")


def signature(key: str, body: bytes) -> str:
    return base64.b64encode(hmac.digest(key.encode(), body, "sha256")).decode()


def post(url: str, body: bytes, headers: Mapping[str, str], timeout_seconds: float) -> Reply:
    """The receiver's reply, with header names in lower case. It has no status if none came in time."""
    require_loopback(url)
    # http.client follows no redirect and reads no proxy setting, so nothing can leave this machine.
    parts = urlsplit(url)
    target = parts._replace(scheme="", netloc="").geturl() or "/"
    try:
        with closing(HTTPConnection(parts.hostname or "", parts.port, timeout_seconds)) as connection:
            connection.request("POST", target, body, dict(headers))
            response = connection.getresponse()
            received = {name.lower(): text for name, text in response.getheaders()}
            return Reply(response.status, response.read(), received)
    except (OSError, HTTPException) as error:
        logger.info("A webhook was not delivered: %s", error)
        return DROPPED


class WebhookSender:
    """Tries each delivery once, so a receiver that is down misses it. `statuses` has None for those."""

    def __init__(self, timeout_seconds: float) -> None:
        self.timeout_seconds = timeout_seconds
        self.statuses: list[int | None] = []
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="sandbox-webhooks")

    def send(self, url: str, body: bytes, headers: Mapping[str, str]) -> None:
        require_loopback(url)
        self._worker.submit(self._post, url, body, headers)

    def wait(self) -> list[int | None]:
        """Block until every delivery so far has been tried, and return their statuses."""
        return self._worker.submit(self.statuses.copy).result()

    def _post(self, url: str, body: bytes, headers: Mapping[str, str]) -> None:
        self.statuses.append(post(url, body, headers, self.timeout_seconds).status)
