"""What an entry says, in the form that the audit trail keeps."""

from collections.abc import Sequence
from typing import Any

from accounting.money import money_text, number_text

from .models import Entry, Line


def summary(entry: Entry) -> dict[str, Any]:
    return {
        "kind": entry.kind,
        "reference": entry.reference,
        "date": entry.date.isoformat(),
        "party": entry.party.name,
        "currency": entry.currency,
        "total": money_text(entry.total, entry.currency),
    }


def snapshot(entry: Entry, lines: Sequence[Line]) -> dict[str, Any]:
    """Two snapshots are equal exactly when the entry says the same."""
    return {
        **summary(entry),
        "dueDate": entry.due_date.isoformat(),
        "project": entry.project.name if entry.project else None,
        "originalId": entry.original_id,
        "description": entry.description,
        "exchangeRate": None if entry.exchange_rate is None else number_text(entry.exchange_rate),
        "amountsIncludeTax": entry.amounts_include_tax,
        "tax": money_text(entry.tax, entry.currency),
        "lines": [_line(line, entry.currency) for line in lines],
    }


def _line(line: Line, currency: str) -> dict[str, Any]:
    return {
        "description": line.description,
        "quantity": number_text(line.quantity),
        "unitPrice": number_text(line.unit_price),
        "amount": money_text(line.amount, currency),
        "tax": money_text(line.tax, currency),
        "category": str(line.category) if line.category else None,
        "categoryId": str(line.category_id) if line.category_id else None,
        "taxRate": line.tax_rate.name if line.tax_rate else None,
    }
