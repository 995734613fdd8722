"""Each account's movement by day and by month, so that a statement never reads the journal's rows."""

import datetime as dt
from collections.abc import Iterable
from decimal import Decimal
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet, Sum
from django.db.models.functions import TruncMonth

from accounting.locks import lock_until_commit
from accounting.periods.guard import lock_books
from accounting.workspaces.models import Workspace

from .models import AccountTotal, Span
from .sql import run

ONE_DAY = dt.timedelta(1)
COLUMNS = "workspace_id, span, date, account_id, project_id, amount"


def totals_of(rows: str) -> str:
    """SQL for the `COLUMNS` that some journal rows add up to."""
    return f"""
        SELECT workspace_id, span, first_day AS date, account_id, project_id, sum(amount) AS amount
        FROM (
            SELECT workspace_id, date, account_id, project_id, sum(amount) AS amount
            FROM ({rows}) summed GROUP BY 1, 2, 3, 4
        ) days, LATERAL (
            VALUES ('DAY', date), ('MONTH', date_trunc('month', date::timestamp)::date)
        ) spans (span, first_day)
        GROUP BY 1, 2, 3, 4, 5 HAVING sum(amount) <> 0
    """


def merge_totals(workspace: Workspace) -> None:
    """Replaces the parts of each total with their sum. No figure changes, and no refresh waits."""
    with transaction.atomic():
        lock_books(workspace)
        lock_until_commit(f"totals {workspace.pk}")
        run(
            f"""
            WITH parts AS (
                DELETE FROM accounting_accounttotal
                WHERE workspace_id = %(workspace)s AND (span, date, account_id) IN (
                    SELECT span, date, account_id FROM accounting_accounttotal
                    WHERE workspace_id = %(workspace)s AND NOT is_merged
                ) RETURNING *
            )
            INSERT INTO accounting_accounttotal ({COLUMNS}, is_merged)
            SELECT workspace_id, span, date, account_id, project_id, sum(amount), true
            FROM parts GROUP BY 1, 2, 3, 4, 5 HAVING sum(amount) <> 0
            """,
            workspace=workspace.pk,
        )


def movements(start: dt.date | None, end: dt.date, project_id: int | None = None) -> dict[UUID, Decimal]:
    """Debits less credits by account, over both days and those between. No `start` gives balances."""
    return dict(_totals(start, end, project_id).values_list("account").annotate(Sum("amount")))


def monthly_movements(
    start: dt.date | None, end: dt.date, project_id: int | None = None
) -> Iterable[tuple[dt.date, UUID, Decimal]]:
    totals = _totals(start, end, project_id).annotate(month=TruncMonth("date"))
    return totals.values_list("month", "account").annotate(Sum("amount"))


def next_month(day: dt.date) -> dt.date:
    return (day.replace(day=28) + 4 * ONE_DAY).replace(day=1)


def _totals(start: dt.date | None, end: dt.date, project_id: int | None) -> QuerySet[AccountTotal]:
    """Whole months, and single days at either end."""
    months_end = (end + ONE_DAY).replace(day=1)
    months = Q(span=Span.MONTH, date__lt=months_end)
    days = Q(span=Span.DAY, date__range=(max(months_end, start or months_end), end))
    if start:
        months_start = next_month(start - ONE_DAY)
        months &= Q(date__gte=months_start)
        days |= Q(span=Span.DAY, date__range=(start, min(months_start - ONE_DAY, end)))
    totals = AccountTotal.objects.filter(months | days)
    return totals.filter(project=project_id) if project_id else totals
