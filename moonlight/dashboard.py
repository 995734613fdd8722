"""The home page: what needs me?"""

from datetime import timedelta
from typing import Any

from django.db.models import Count, Min, Q, Sum
from django.http import HttpRequest
from django.utils import timezone

from accounting.admin import HOME_PANELS, actor_for, menu
from accounting.models import Connection, Entry, Period
from accounting.periods.models import PeriodStatus
from accounting.workspaces.actor import ACCOUNTANTS
from providers.sync.admin.exceptions import held_counts
from reviews.models import OPEN, UNSETTLED, Review, ReviewStatus

from .checklist import checklist
from .flow import flow_chart

_AGES = (("Under a day", 0, 1), ("1 to 3 days", 1, 4), ("4 to 7 days", 4, 8), ("Over a week", 8, 100_000))

menu.add("Work", "Home", "admin:index", icon="home", order=0)


def home(request: HttpRequest, context: dict[str, Any]) -> dict[str, Any]:
    actor, now, is_open = actor_for(request), timezone.now(), Q(status__in=OPEN)
    ages = {
        f"age_{low}": Count(
            "pk",
            filter=is_open & Q(queued_at__lte=now - timedelta(low), queued_at__gt=now - timedelta(high)),
        )
        for _, low, high in _AGES
    }
    queue = Review.objects.filter(status__in=UNSETTLED).aggregate(
        open=Count("pk", filter=is_open),
        mine=Count("pk", filter=is_open & Q(assignee=actor.user)),
        returned=Count("pk", filter=Q(status=ReviewStatus.CHANGES_REQUESTED)),
        oldest=Min("queued_at", filter=is_open),
        **ages,
    )
    waiting = Review.objects.filter(is_open)
    totals = Entry.objects.filter(pk__in=waiting.values("entry")).values("kind", "currency")
    return context | {
        "checklist": checklist() if actor.may(ACCOUNTANTS) else [],
        "queue": queue,
        "stuck": held_counts(),
        "chart": flow_chart(actor.workspace),
        "ages": [(label, queue[f"age_{low}"]) for label, low, _ in _AGES],
        "totals": totals.annotate(count=Count("pk"), sum=Sum("total")).order_by("kind", "currency"),
        "oldest": list(waiting.select_related("entry__party").order_by("queued_at", "entry_id")[:6]),
        "period": Period.objects.filter(status=PeriodStatus.OPEN).order_by("end_date").first(),
        "today": timezone.localdate(),
        "is_reviewed": Connection.objects.filter(is_active=True, require_review=True).exists(),
        "panels": HOME_PANELS.render(request, actor.workspace),
    }
