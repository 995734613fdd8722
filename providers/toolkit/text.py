"""Fitting text to a ledger's limits."""

import hashlib
import re
from collections.abc import Iterable

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f]")


def clean(text: str) -> str:
    return _CONTROL.sub(" ", text.replace("\r\n", "\n")).strip()


def one_line(text: str) -> str:
    return re.sub(r"[\t\n]+", " ", clean(text))


def length(text: str) -> int:
    """The length in UTF-16 units, which is never less than the count of characters."""
    return len(text.encode("utf-16-le")) // 2


def fit(text: str, limit: int, ending: str = "...") -> str:
    """`text`, or as much of it as fits before `ending`."""
    if length(text) <= limit:
        return text
    kept = text.encode("utf-16-le")[: 2 * (limit - length(ending))]
    return kept.decode("utf-16-le", errors="ignore") + ending


def without_secrets(text: str, secrets: Iterable[str]) -> str:
    for secret in filter(None, secrets):
        text = text.replace(secret, "[removed]")
    return text


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:8]
