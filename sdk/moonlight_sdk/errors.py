from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Problem:
    """`attr` names the field at fault, such as `lines.0.unitPrice`."""

    code: str
    detail: str
    attr: str | None = None

    @classmethod
    def read(cls, data: dict[str, Any]) -> Self:
        return cls(data["code"], data["detail"], data["attr"])

    def __str__(self) -> str:
        return f"{self.attr}: {self.detail}" if self.attr else self.detail


class MoonlightError(Exception):
    pass


class ApiError(MoonlightError):
    """The request was refused, and nothing changed."""

    def __init__(self, status: int, errors: Sequence[Problem]) -> None:
        super().__init__(status, errors)
        self.status, self.errors, self.code = status, tuple(errors), errors[0].code

    def __str__(self) -> str:
        return f"{self.status}: {' '.join(map(str, self.errors))}"


class Unavailable(MoonlightError):
    """No attempt got a usable answer, so the request may or may not have been carried out.

    Calling again with `idempotency_key` does it at most once.
    """

    def __init__(self, reason: str, idempotency_key: str | None = None) -> None:
        super().__init__(reason)
        self.idempotency_key = idempotency_key


class InvalidSignature(MoonlightError):
    """The webhook is not from Moonlight, was changed on the way, or is too old."""
