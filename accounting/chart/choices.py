"""Accounts and tax rates as a page offers them. An inactive one is offered only where it is `kept`."""

from collections.abc import Iterable
from typing import Any
from uuid import UUID

from django.db.models import Q

from .models import AccountType, Category, TaxRate

_FOR_PURCHASES = (
    AccountType.EXPENSE,
    AccountType.REVENUE,
    AccountType.ASSET,
    AccountType.LIABILITY,
    AccountType.EQUITY,
)
BALANCE_SHEET = _FOR_PURCHASES[2:]
_FOR_SALES = (AccountType.REVENUE, AccountType.EXPENSE, *BALANCE_SHEET)


def account_choices(types: Iterable[AccountType], kept: Iterable[UUID | None] = ()) -> list[Any]:
    """Grouped by type, in the order of `types`."""
    offered = Category.objects.filter(Q(is_active=True) | Q(pk__in=list(kept))).order_by("code", "name")
    accounts = [account for account in offered if not account.is_control_account]
    return [
        (type_.label, group)
        for type_ in types
        if (group := [(str(each.pk), str(each)) for each in accounts if each.type == type_])
    ]


def category_choices(*, is_sale: bool, kept: Iterable[UUID | None] = ()) -> list[Any]:
    return account_choices(_FOR_SALES if is_sale else _FOR_PURCHASES, kept)


def tax_choices(kept: Iterable[UUID | None] = ()) -> list[tuple[str, str]]:
    rates = TaxRate.objects.filter(Q(is_active=True) | Q(pk__in=list(kept))).order_by("name")
    return [(str(rate.pk), rate.name) for rate in rates]
