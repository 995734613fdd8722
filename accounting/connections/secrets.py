"""Encrypting credentials at rest. The first of `CREDENTIAL_KEYS` encrypts, and any of them decrypts."""

import json
from collections.abc import Mapping

from cryptography.fernet import Fernet, MultiFernet
from django.conf import settings


def credential_keys() -> list[str]:
    read = settings.READ_CREDENTIAL_KEYS
    return read() if read else settings.CREDENTIAL_KEYS


def _cipher() -> MultiFernet:
    return MultiFernet([Fernet(key) for key in credential_keys()])


def seal(values: Mapping[str, str]) -> str:
    """Keep the result in a text column named `sealed_...`, where a rotation of the key will find it."""
    return _cipher().encrypt(json.dumps(dict(values)).encode()).decode() if values else ""


def unseal(sealed: str) -> dict[str, str]:
    return dict(json.loads(_cipher().decrypt(sealed))) if sealed else {}
