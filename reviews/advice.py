"""What a reviewer is told beside an entry. Everything that shows a review asks here, for many at once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from django.db.models import prefetch_related_objects

from accounting.entries.access import lines_by_entry
from accounting.models import Category

from .models import UNSETTLED, Review
from .precedents import precedents_for
from .suggestions import suggest
from .warnings import CHECKS, Evidence, ReviewWarning


@dataclass(frozen=True)
class Advice:
    """The suggestion is for the lines that have no category, and there is none if all have one."""

    suggested_category: Category | None = None
    suggestion_reason: str = ""
    warnings: Sequence[ReviewWarning] = ()

    @property
    def suggested_category_id(self) -> UUID | None:
        return self.suggested_category.pk if self.suggested_category else None


def advise(reviews: Sequence[Review]) -> dict[UUID, Advice]:
    """Advice by review id, in a fixed number of queries. A review that is settled gets none."""
    advice = {review.pk: Advice() for review in reviews}
    if not (unsettled := [review for review in reviews if review.status in UNSETTLED]):
        return advice
    prefetch_related_objects(unsettled, "entry", "connection")
    entries = [review.entry for review in unsettled]
    evidence = Evidence(unsettled, lines_by_entry(entry.pk for entry in entries), precedents_for(entries))
    categories = Category.objects.in_bulk()
    warnings = defaultdict(list)
    for check in CHECKS:
        for review, warning in check(evidence):
            warnings[review.pk].append(warning)
    for review in unsettled:
        entry = review.entry
        found = suggest(entry, evidence.lines[entry.pk], evidence.precedents_of(entry), categories)
        category, reason = (found.category, found.reason) if found else (None, "")
        advice[review.pk] = Advice(category, reason, warnings[review.pk])
    return advice
