"""The arithmetic of one line."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from accounting.chart.models import TaxComponent
from accounting.errors import Invalid
from accounting.money import (
    LIMIT,
    QUANTITY_PLACES,
    ZERO,
    apportion,
    check_money,
    check_number,
    number_text,
    round_money,
)

from .inputs import LineInput

ONE = Decimal(1)


def price(line: LineInput, currency: str, attr: str) -> tuple[Decimal, Decimal, Decimal]:
    """Quantity, unit price and amount, where the amount is always the rounded product of the other two."""
    quantity = (
        ONE if line.quantity is None else check_number(line.quantity, QUANTITY_PLACES, f"{attr}.quantity")
    )
    stated = None if line.amount is None else check_money(line.amount, currency, f"{attr}.amount")
    if line.unit_price is None:
        if stated is None:
            raise Invalid("Give the line an amount, or a unit price.", code="required", attr=f"{attr}.amount")
        return _with_implied_price(quantity, stated, currency)
    unit_price = check_number(line.unit_price, QUANTITY_PLACES, f"{attr}.unit_price")
    if abs(quantity * unit_price) >= LIMIT:
        raise Invalid(f"The line comes to more than {LIMIT:,}.", attr=f"{attr}.unit_price")
    amount = round_money(quantity * unit_price, currency)
    if stated is not None and stated != amount:
        raise Invalid(f"Quantity times unit price is {amount}, not {stated}.", attr=f"{attr}.amount")
    return quantity, unit_price, amount


def _with_implied_price(
    quantity: Decimal, amount: Decimal, currency: str
) -> tuple[Decimal, Decimal, Decimal]:
    if quantity and quantity != ONE and abs(amount / quantity) < LIMIT:
        unit_price = round(amount / quantity, QUANTITY_PLACES)
        if round_money(quantity * unit_price, currency) == amount:
            return quantity, unit_price, amount
    return ONE, amount, amount


def tax_on(
    amount: Decimal,
    components: Sequence[TaxComponent],
    *,
    given: Decimal | None,
    included: bool,
    currency: str,
    reclaimable_by_default: bool,
) -> tuple[Decimal, list[dict[str, Any]]]:
    """A line's tax and its parts. Tax that the source gave is kept, and shared among the components."""
    if not components:
        if not given:
            return ZERO, []
        return given, [_part("Tax", None, given, reclaimable_by_default, None)]
    rates = [component.rate for component in components]
    if given is not None:
        shares = apportion(given, rates, currency)
    elif included:
        rate = sum(rates, ZERO)
        shares = apportion(round_money(amount * rate / (100 + rate), currency), rates, currency)
    else:
        shares = [round_money(amount * rate / 100, currency) for rate in rates]
    parts = [
        _part(component.name, component.rate, share, component.reclaimable, component.account_id)
        for component, share in zip(components, shares, strict=True)
    ]
    return sum(shares, ZERO), parts


def _part(
    name: str, rate: Decimal | None, amount: Decimal, reclaimable: bool, account: object
) -> dict[str, Any]:
    return {
        "name": name,
        "rate": None if rate is None else number_text(rate),
        "amount": number_text(amount),
        "reclaimable": reclaimable,
        "account": str(account) if account else None,
    }
