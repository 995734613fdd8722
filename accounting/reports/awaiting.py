"""How much awaits review, which only the layer above knows."""

from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.db.models import Count, F, Q, QuerySet, Sum
from django.db.models.functions import Coalesce

from accounting.entries.inputs import FIRST_DAY
from accounting.models import Entry
from accounting.money import ZERO, round_money

from .selection import Selection

AWAITING_REVIEW: list[Callable[[], QuerySet[Any, Any]]] = []
"""Each gives the ids of entries that await a decision."""


@dataclass(frozen=True)
class Awaiting:
    """`amount` adds up the entries' totals in the base currency, whatever their kinds."""

    count: int
    amount: Decimal


@dataclass(frozen=True)
class Unreviewed:
    left_out: Awaiting
    """Never approved, so not in the books."""
    changed: Awaiting
    """In the books as they now stand, but changed since their approval."""


def unreviewed(selection: Selection) -> Unreviewed:
    waiting = Q(pk__in=[])
    for ids in AWAITING_REVIEW:
        waiting |= Q(pk__in=ids())
    entries = Entry.objects.filter(waiting, date__range=(selection.start or FIRST_DAY, selection.end))
    if selection.project:
        entries = entries.filter(project=selection.project)
    worth = Sum(F("total") * Coalesce("exchange_rate", Decimal(1)))
    found = {
        is_booked: Awaiting(count, round_money(amount, selection.workspace.currency))
        for is_booked, count, amount in entries.values_list("is_booked").annotate(Count("pk"), worth=worth)
    }
    return Unreviewed(*(found.get(is_booked, Awaiting(0, ZERO)) for is_booked in (False, True)))
