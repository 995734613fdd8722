"""Lets `requests` talk to a sandbox with no socket and no waiting."""

from http import HTTPStatus
from io import BytesIO
from typing import Any

import requests
from requests.adapters import BaseAdapter

from providers.sandbox.messages import Request
from providers.sandbox.server import Sandbox


class InProcessAdapter(BaseAdapter):
    """Mount it on a session: `session.mount(sandbox.url, InProcessAdapter(sandbox))`.

    A dropped connection raises ConnectionError. A slow reply raises ReadTimeout if it would outlast the
    call's timeout, and is returned otherwise. All of these happen at once.
    """

    def __init__(self, sandbox: Sandbox) -> None:
        super().__init__()
        self.sandbox = sandbox

    def send(
        self,
        request: requests.PreparedRequest,
        stream: bool = False,
        timeout: Any = None,
        verify: Any = True,
        cert: Any = None,
        proxies: Any = None,
    ) -> requests.Response:
        body = request.body.encode() if isinstance(request.body, str) else request.body or b""
        if not isinstance(body, bytes):
            raise TypeError("The in-process transport does not stream. Send the body as bytes or text.")
        headers = {name: _as_text(value) for name, value in request.headers.items()}
        reply = self.sandbox.handle(Request.build(request.method or "GET", request.url or "", headers, body))

        if reply.status is None:
            raise requests.ConnectionError("The sandbox closed the connection.", request=request)
        read_timeout_seconds = timeout[1] if isinstance(timeout, tuple) else timeout
        if read_timeout_seconds is not None and reply.delay_seconds >= read_timeout_seconds:
            raise requests.ReadTimeout("The sandbox did not answer in time.", request=request)

        response = requests.Response()
        response.status_code = reply.status
        response.reason = HTTPStatus(reply.status).phrase
        response.headers.update(reply.headers)
        response.encoding = "utf-8"
        response.raw = BytesIO(reply.body)
        response.url = request.url or ""
        response.request = request
        return response

    def close(self) -> None:
        """There is no connection to release."""


def _as_text(value: str | bytes) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else value
