"""Checking that a webhook came from Moonlight, by the Standard Webhooks scheme."""

import base64
import datetime as dt
import hmac
import json
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass

from .errors import InvalidSignature
from .replies import Json


@dataclass(frozen=True)
class Event:
    """An event can arrive more than once, always with the same `id`."""

    id: str
    type: str
    at: dt.datetime
    data: Json


def verify_webhook(
    secret: str, headers: Mapping[str, str], body: bytes, *, tolerance_seconds: float = 300
) -> Event:
    """`body` is the request's exact bytes. Raises `InvalidSignature`."""
    if not (key := base64.b64decode(secret.strip().removeprefix("whsec_"), validate=True)):
        raise ValueError("The secret is empty.")
    given = {name.lower(): value for name, value in headers.items()}
    id_, timestamp, signatures = (
        given.get(f"webhook-{name}", "") for name in ("id", "timestamp", "signature")
    )
    if not (id_ and (id_ + signatures).isascii() and re.fullmatch(r"[0-9]{1,12}", timestamp)):
        raise InvalidSignature("The webhook headers are missing or malformed.")
    digest = hmac.digest(key, f"{id_}.{timestamp}.".encode() + body, "sha256")
    expected = f"v1,{base64.b64encode(digest).decode()}"
    if not any(hmac.compare_digest(expected, each) for each in signatures.split()):
        raise InvalidSignature("No signature matches this secret and body.")
    if abs(time.time() - int(timestamp)) > tolerance_seconds:
        raise InvalidSignature("The webhook was signed too long ago, or a clock is wrong.")
    payload = json.loads(body)
    return Event(id_, payload["type"], dt.datetime.fromisoformat(payload["timestamp"]), payload["data"])
