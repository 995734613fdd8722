"""Counts that stop early, so that a page costs the same beside a million rows."""

from functools import cached_property
from typing import Any

from django.core.paginator import Paginator
from django.db.models import QuerySet, Value

MOST_COUNTED = 10_000


class AtLeast(int):
    """A count that stopped here, with rows still to come."""

    def __str__(self) -> str:
        return f"{int(self):,}+"


def count_up_to(rows: QuerySet[Any], most: int | None = None) -> int:
    most = most or MOST_COUNTED
    # With no column to fetch, an index alone can answer.
    bare = rows.values("pk") if rows.query.distinct else rows.values(one=Value(1))
    count = bare.order_by()[: most + 1].count()
    return AtLeast(most) if count > most else count


def count_text(count: int) -> str:
    return str(count) if isinstance(count, AtLeast) else f"{count:,}"


class CappedPaginator(Paginator):
    """Counts from the page that is `shown`, so that paging on reaches every row."""

    def __init__(self, rows: QuerySet[Any], per_page: int, *, shown: int) -> None:
        super().__init__(rows, per_page)
        self.rows, self.most = rows, (shown - 1) * per_page + max(MOST_COUNTED, 2 * per_page)

    @cached_property
    def count(self) -> int:
        return count_up_to(self.rows, self.most)
