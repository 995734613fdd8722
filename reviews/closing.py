"""What the reports and the period close need to know about reviews."""

from django.db.models import QuerySet

from accounting.models import Period
from accounting.periods.checklist import CHECKLIST
from accounting.reports.awaiting import AWAITING_REVIEW

from .models import UNSETTLED, Review


def unsettled() -> QuerySet[Review]:
    return Review.objects.filter(status__in=UNSETTLED, connection__is_active=True)


@CHECKLIST.add("OPEN_REVIEWS", "Open reviews", order=10)
def open_reviews(period: Period) -> QuerySet[Review]:
    reviews = unsettled().filter(entry__date__range=period.days)
    return reviews.select_related("entry").order_by("entry__date", "entry_id")


AWAITING_REVIEW.append(lambda: unsettled().values("entry"))
