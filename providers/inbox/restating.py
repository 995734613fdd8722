"""Saying in Moonlight's terms what a ledger's document says."""

from typing import Any

from accounting.entries.inputs import LineInput
from accounting.money import ZERO, apportion
from providers.interface import EntryContent

from .directory import Directory


def header_of(content: EntryContent, directory: Directory) -> dict[str, Any]:
    """Fields of `EntryInput`."""
    party_id = directory.party_id(content)
    name = content.party_name or f"Party {content.party_id}"
    return {
        "reference": content.reference,
        "date": content.date,
        "due_date": content.due_date,
        "currency": content.currency,
        "exchange_rate": content.exchange_rate,
        "description": content.description,
        **({"party_id": party_id} if party_id else {"party_name": name}),
    }


def lines_of(content: EntryContent, directory: Directory) -> list[LineInput]:
    """Net of tax. The ledger states tax for the whole document, so it is shared among the taxed lines."""
    if not content.lines:
        return [LineInput(amount=ZERO, tax_amount=content.tax)]
    rates = [directory.tax_rate(line.tax_code) for line in content.lines]
    weightings = (
        [line.amount * rate.rate if rate else ZERO for line, rate in zip(content.lines, rates, strict=True)],
        [line.amount if line.tax_code else ZERO for line in content.lines],
    )
    weights = next((each for each in weightings if sum(each)), [line.amount for line in content.lines])
    taxes = apportion(content.tax, weights, content.currency)
    lines = []
    for line, rate, tax in zip(content.lines, rates, taxes, strict=True):
        category = directory.category(line.account_id)
        lines.append(
            LineInput(
                description=line.description,
                amount=line.amount,
                category_id=category.pk if category and not category.is_control_account else None,
                tax_rate_id=rate.pk if rate else None,
                tax_amount=tax,
            )
        )
    return lines
