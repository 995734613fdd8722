"""Codes from an authenticator app (RFC 6238), and the recovery codes that stand in for them."""

import base64
import hashlib
import hmac
import secrets
import time

from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP

STEP_SECONDS = 30
RECOVERY_CODES = 10


def new_secret() -> str:
    return base64.b32encode(secrets.token_bytes(20)).decode()


def setup_uri(secret: str, email: str) -> str:
    return _generator(secret).get_provisioning_uri(email, "Moonlight")


def step_of(secret: str, code: str) -> int | None:
    """The 30-second step that the code belongs to. A phone's clock may be one step out."""
    now, generator, typed = int(time.time()) // STEP_SECONDS, _generator(secret), _bare(code)
    steps = (now + 1, now, now - 1)
    return next((s for s in steps if hmac.compare_digest(generator.generate(s * STEP_SECONDS), typed)), None)


def new_recovery_codes() -> list[str]:
    return [in_fours(new_secret()[:16].lower(), "-") for _ in range(RECOVERY_CODES)]


def recovery_digest(code: str) -> str:
    # A code holds 80 random bits, so a slow hash would add nothing.
    return hashlib.sha256(_bare(code)).hexdigest()


def in_fours(text: str, gap: str) -> str:
    return gap.join(text[start : start + 4] for start in range(0, len(text), 4))


def _generator(secret: str) -> TOTP:
    # Many apps ignore any other length or hash.
    return TOTP(base64.b32decode(secret), 6, SHA1(), STEP_SECONDS)


def _bare(code: str) -> bytes:
    return "".join(filter(str.isalnum, code)).lower().encode()
