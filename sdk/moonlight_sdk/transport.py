"""Requests that are tried again until Moonlight gives an answer."""

import datetime as dt
import random
import uuid
from collections.abc import Callable, Mapping
from email.utils import parsedate_to_datetime
from typing import Any

import requests

from .errors import ApiError, Problem, Unavailable
from .replies import Json

LONGEST_BACKOFF_SECONDS = 30
# A server that asks for longer gets an exception for the caller, not a thread that sleeps for hours.
LONGEST_RETRY_AFTER_SECONDS = 600
_BROKEN = (requests.ConnectionError, requests.Timeout, requests.exceptions.ChunkedEncodingError)


class Transport:
    def __init__(
        self,
        url: str,
        api_key: str,
        session: requests.Session,
        *,
        attempts: int,
        timeout_seconds: float,
        sleep: Callable[[float], None],
    ) -> None:
        if not (api_key := api_key.strip()) or not api_key.isascii() or not api_key.isprintable():
            raise ValueError("The API key is empty, or holds characters that no key has.")
        if attempts < 1:
            raise ValueError("Allow at least one attempt.")
        self._url, self._api_key, self._session = url.rstrip("/"), api_key, session
        self._attempts, self._timeout_seconds, self._sleep = attempts, timeout_seconds, sleep

    def get(self, path: str, query: Mapping[str, str] | None = None) -> Json:
        return self._request("GET", path, {}, params=query)

    def post(self, path: str, body: bytes, key: str | None = None) -> Json:
        headers = {"Content-Type": "application/json", "Idempotency-Key": key or str(uuid.uuid4())}
        return self._request("POST", path, headers, data=body)

    def upload(self, path: str, form: Mapping[str, str], file: tuple[str, bytes]) -> Json:
        headers = {"Idempotency-Key": str(uuid.uuid4())}
        return self._request("POST", path, headers, data=form, files={"file": file})

    def _request(self, method: str, path: str, headers: dict[str, str], **content: Any) -> Json:
        for attempt in range(1, self._attempts + 1):
            asked_wait = 0.0
            try:
                response = self._session.request(
                    method,
                    self._url + path,
                    headers={"X-API-Key": self._api_key, **headers},
                    timeout=self._timeout_seconds,
                    allow_redirects=False,  # which would carry the key elsewhere, and turn a POST into a GET
                    **content,
                )
            except _BROKEN as error:
                reason = f"Moonlight could not be reached: {error}"
            else:
                if (answer := _answer(response)) is not None:
                    return answer
                reason, asked_wait = f"Moonlight answered {response.status_code}.", _retry_after(response)
            if attempt == self._attempts or asked_wait > LONGEST_RETRY_AFTER_SECONDS:
                break
            backoff = min(2 ** (attempt - 1), LONGEST_BACKOFF_SECONDS) * random.uniform(0.5, 1)
            self._sleep(max(asked_wait, backoff))
        raise Unavailable(reason, headers.get("Idempotency-Key"))


def _answer(response: requests.Response) -> Json | None:
    """None if the request should be sent again. A refusal is raised."""
    status = response.status_code
    if status in (408, 429) or status >= 500:
        return None
    try:
        if status < 300:
            return dict(response.json())
        errors = [Problem.read(each) for each in response.json()["errors"]]
        error = ApiError(status, errors)
    except (ValueError, LookupError, TypeError):
        if status < 300:
            return None  # cut short on the way, or a proxy's own page
        error = ApiError(status, [Problem("unexpected_reply", "This is not Moonlight's API. Check the URL.")])
    if error.code == "request_in_progress":
        return None
    raise error


def _retry_after(response: requests.Response) -> float:
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    try:
        return (parsedate_to_datetime(text) - dt.datetime.now(dt.UTC)).total_seconds()
    except (ValueError, TypeError):
        return 0
