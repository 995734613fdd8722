"""One POST to a checked address.

It uses `http.client`, which can be handed a connected socket, and which neither follows a redirect nor
picks a proxy or a login from the environment.
"""

import http.client
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from urllib.parse import SplitResult

from django.conf import settings

from accounting.errors import Invalid

from .addresses import parse_url, resolve


@dataclass(frozen=True)
class Answer:
    """`error` is empty if the endpoint took the event. `status_code` is None if it did not answer."""

    status_code: int | None = None
    error: str = ""
    retry_after_seconds: int = 0


def post(url: str, headers: Mapping[str, str], body: bytes) -> Answer:
    deadline = time.monotonic() + settings.WEBHOOK_TIMEOUT_SECONDS
    try:
        return _exchange(parse_url(url), headers, body, deadline)
    except Invalid as refusal:
        return Answer(error=refusal.detail)
    except socket.gaierror:
        return Answer(error="The host name was not found.")
    except ssl.SSLCertVerificationError as error:
        return Answer(error=f"The certificate was not accepted: {error.verify_message}")
    except (OSError, http.client.HTTPException) as error:
        if isinstance(error, TimeoutError) or time.monotonic() >= deadline:
            return Answer(error=f"There was no answer in {settings.WEBHOOK_TIMEOUT_SECONDS:g} seconds.")
        is_refused = isinstance(error, ConnectionRefusedError)
        return Answer(error="The connection was refused." if is_refused else "The connection failed.")


def _exchange(url: SplitResult, headers: Mapping[str, str], body: bytes, deadline: float) -> Answer:
    is_secure = url.scheme == "https"
    port = url.port or (443 if is_secure else 80)
    with ExitStack() as stack:
        channel = stack.enter_context(_connect(resolve(url), port, deadline))
        stack.enter_context(_cut_off(channel, deadline))
        if is_secure:
            channel = stack.enter_context(_tls().wrap_socket(channel, server_hostname=url.hostname))
        connection = http.client.HTTPConnection(url.hostname or "", port)
        connection.sock = channel
        target = (url.path or "/") + (f"?{url.query}" if url.query else "")
        own = {"Host": url.netloc, "Content-Type": "application/json", "User-Agent": "Moonlight"}
        connection.request("POST", target, body, {**own, "Connection": "close", **headers})
        response = stack.enter_context(connection.getresponse())
        status, wait = response.status, response.getheader("Retry-After", "")
    if 200 <= status < 300:
        return Answer(status)
    advice = " Redirects are not followed: give the final address." if 300 <= status < 400 else ""
    seconds = int(wait) if wait.isdecimal() and len(wait) < 10 else 0
    return Answer(status, f"The endpoint answered {status}.{advice}", seconds)


def _connect(addresses: Sequence[str], port: int, deadline: float) -> socket.socket:
    """Each address gets a share of the time, so that a dead one does not hide the next."""
    first, *rest = addresses
    seconds = max(deadline - time.monotonic(), 0.01) / len(addresses)
    try:
        channel = socket.create_connection((first, port), seconds)
    except OSError:
        if not rest:
            raise
        return _connect(rest, port, deadline)
    channel.settimeout(settings.WEBHOOK_TIMEOUT_SECONDS)
    return channel


@contextmanager
def _cut_off(channel: socket.socket, deadline: float) -> Iterator[None]:
    """A socket's own timeout starts afresh with each byte, so a trickle would hold the worker for good."""
    with channel.dup() as handle:

        def cut() -> None:
            with suppress(OSError):
                handle.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(deadline - time.monotonic(), cut)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()
