"""What Moonlight answers. Fields that a newer server adds are ignored."""

import datetime as dt
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, Self

from .errors import Problem

Json = dict[str, Any]


@dataclass(frozen=True)
class Result:
    """What became of one ingested entry. Nothing of a rejected one was kept."""

    external_id: str | None
    status: Literal["created", "updated", "unchanged", "rejected"]
    entry_id: int | None
    errors: tuple[Problem, ...]

    @classmethod
    def read(cls, data: Json) -> Self:
        errors = tuple(map(Problem.read, data["errors"]))
        return cls(data["externalId"], data["status"], data["entryId"], errors)

    @property
    def ok(self) -> bool:
        return self.status != "rejected"


@dataclass(frozen=True)
class Entry:
    """`data` is the whole reply, lines included."""

    id: int
    external_id: str
    version: int
    kind: str
    status: Literal["DRAFT", "OPEN", "PAID", "VOIDED", "REFUNDED"]
    date: dt.date
    currency: str
    total: Decimal
    amount_due: Decimal
    is_complete: bool
    data: Json = field(repr=False)

    @classmethod
    def read(cls, data: Json) -> Self:
        return cls(
            id=data["id"],
            external_id=data["externalId"],
            version=data["version"],
            kind=data["kind"],
            status=data["status"],
            date=dt.date.fromisoformat(data["date"]),
            currency=data["currency"],
            total=Decimal(data["total"]),
            amount_due=Decimal(data["amountDue"]),
            is_complete=data["isComplete"],
            data=data,
        )


@dataclass(frozen=True)
class Review:
    """`notes` are the reviewer's, or the reason for saying no."""

    connection: str
    status: Literal["QUEUED", "IN_REVIEW", "APPROVED", "REJECTED", "CHANGES_REQUESTED", "CANCELLED"]
    notes: str

    @classmethod
    def read(cls, data: Json) -> Self:
        return cls(data["connectionName"], data["status"], data["notes"])


@dataclass(frozen=True)
class SyncRecord:
    """`payment_id` is None for the entry itself. `error` says why it failed, or what it waits for."""

    connection: str
    payment_id: int | None
    status: Literal["PENDING", "SYNCED", "STALE", "FAILED", "CONFLICT"]
    is_voided: bool
    ledger_type: str | None
    ledger_id: str | None
    error: str | None

    @classmethod
    def read(cls, data: Json) -> Self:
        return cls(
            connection=data["connectionName"],
            payment_id=data["paymentId"],
            status=data["status"],
            is_voided=data["isVoided"],
            ledger_type=data["externalType"],
            ledger_id=data["externalId"],
            error=data["error"],
        )


@dataclass(frozen=True)
class Progress:
    """An entry's review and its standing in the ledger, for each connection."""

    entry_id: int
    reviews: tuple[Review, ...]
    sync_records: tuple[SyncRecord, ...]

    @classmethod
    def read(cls, data: Json) -> Self:
        reviews, records = map(Review.read, data["reviews"]), map(SyncRecord.read, data["syncRecords"])
        return cls(data["entryId"], tuple(reviews), tuple(records))

    @property
    def is_synced(self) -> bool:
        """Whether it has gone to a ledger, and all that was sent agrees with Moonlight."""
        return bool(self.sync_records) and all(record.status == "SYNCED" for record in self.sync_records)


@dataclass(frozen=True)
class Document:
    """`note` is what was asked for, or why it was rejected."""

    id: str
    document_type: str
    status: Literal["REQUESTED", "PENDING", "APPROVED", "REJECTED"]
    filename: str | None
    note: str

    @classmethod
    def read(cls, data: Json) -> Self:
        return cls(data["id"], data["documentType"], data["status"], data["filename"], data["note"])
