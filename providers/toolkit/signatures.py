"""Verifying webhooks."""

import base64
import hmac


def is_signed(body: bytes, signature: str, secret: str) -> bool:
    """Whether `signature` is the base64 of the body's HMAC-SHA256. Nothing is signed by an empty secret."""
    expected = base64.b64encode(hmac.digest(secret.encode(), body, "sha256"))
    return bool(secret) and hmac.compare_digest(expected, signature.strip().encode(errors="replace"))
