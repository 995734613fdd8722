"""Posts webhook deliveries to a loopback address, in order, in the background."""

import logging
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection, HTTPException
from urllib.parse import urlsplit

logger = logging.getLogger(__name__)

LOOPBACK_HOSTS = ("127.0.0.1", "localhost", "::1")


def require_loopback(url: str) -> None:
    parts = urlsplit(url)
    if parts.scheme != "http" or parts.hostname not in LOOPBACK_HOSTS:
        raise ValueError(f"A sandbox posts webhooks only to http://127.0.0.1 or localhost, not to {url!r}.")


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
        # http.client follows no redirect and reads no proxy setting, so nothing can leave this machine.
        parts = urlsplit(url)
        target = parts._replace(scheme="", netloc="").geturl() or "/"
        try:
            with closing(
                HTTPConnection(parts.hostname or "", parts.port, self.timeout_seconds)
            ) as connection:
                connection.request("POST", target, body, dict(headers))
                self.statuses.append(connection.getresponse().status)
        except (OSError, HTTPException) as error:
            logger.info("A webhook was not delivered: %s", error)
            self.statuses.append(None)
