"""The interface's records and plans as stored JSON. Amounts are kept as text."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import asdict
from decimal import Decimal
from typing import Any

import simplejson

from accounting.bulk import plain_json
from providers.interface import (
    Content,
    EntryContent,
    Kind,
    LedgerRecord,
    LineContent,
    Link,
    NameContent,
    PaymentContent,
    Planned,
    Ref,
)

Json = dict[str, Any]


def dump_content(content: Content | None) -> Json | None:
    return None if content is None else dict(plain_json(asdict(content)))


def load_content(stored: Mapping[str, Any] | None) -> Content | None:
    if stored is None:
        return None
    if "name" in stored:
        return NameContent(name=stored["name"])
    fields = {
        **stored,
        "date": dt.date.fromisoformat(stored["date"]),
        "total": Decimal(stored["total"]),
        "exchange_rate": stored["exchange_rate"] and Decimal(stored["exchange_rate"]),
    }
    if "links" in stored:
        fields["links"] = tuple(
            Link(target=Ref(**link["target"]), kind=Kind(link["kind"]), amount=Decimal(link["amount"]))
            for link in stored["links"]
        )
        return PaymentContent(**fields)
    fields |= {
        "kind": Kind(stored["kind"]),
        "due_date": stored["due_date"] and dt.date.fromisoformat(stored["due_date"]),
        "tax": Decimal(stored["tax"]),
        "lines": tuple(
            LineContent(**{**line, "amount": Decimal(line["amount"])}) for line in stored["lines"]
        ),
    }
    return EntryContent(**fields)


def dump_planned(planned: Planned, version: int) -> Json:
    return {
        "recordType": planned.record_type,
        "expected": dump_content(planned.expected),
        "adaptations": list(planned.adaptations),
        "memo": planned.memo,
        "version": version,
    }


def load_planned(marker: str, stored: Mapping[str, Any]) -> tuple[Planned, int]:
    """The plan, and the version of the fact that it was made from."""
    planned = Planned(
        marker=marker,
        record_type=stored["recordType"],
        expected=load_content(stored["expected"]),
        adaptations=tuple(stored["adaptations"]),
        memo=stored.get("memo", ""),
    )
    return planned, stored["version"]


def raw_text(record: LedgerRecord) -> str:
    """The ledger's own form of a record, for the crossing log."""
    return simplejson.dumps({record.ref.type: record.raw}, use_decimal=True) if record.raw else ""
