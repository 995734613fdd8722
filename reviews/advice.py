"""What a reviewer is told beside an entry. Everything that shows a review asks here, for many at once."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from .models import Review


@dataclass(frozen=True)
class ReviewWarning:
    code: str
    detail: str


@dataclass(frozen=True)
class Advice:
    suggested_category_id: UUID | None = None
    warnings: Sequence[ReviewWarning] = ()


def advise(reviews: Sequence[Review]) -> dict[UUID, Advice]:
    """Advice by review id. There are no advisers, so each review gets none."""
    return {review.pk: Advice() for review in reviews}
