"""What a job does to the reviews of one step, through the same actions as a single review."""

from collections.abc import Mapping, Sequence
from typing import Any
from uuid import UUID

from accounting.entries.access import lines_by_entry
from accounting.entries.recoding import LineCoding
from accounting.errors import Conflict, Refusal
from accounting.workspaces.actor import Actor
from reviews import actions
from reviews.advice import Advice, advise
from reviews.models import Review
from reviews.triage import open_reviews, store_verdicts

from .models import BulkJob, Operation

Versions = Mapping[UUID, int]


def check_options(actor: Actor, job: BulkJob) -> None:
    """Each action checks its arguments before it looks at any review."""
    perform(actor, job, {})


def perform(actor: Actor, job: BulkJob, versions: Versions) -> dict[UUID, Refusal]:
    """Gives the reason for each review that was skipped."""
    options, ids = job.options, list(versions)
    if job.operation == Operation.APPROVE:
        return _approve(actor, options, versions)
    if job.operation == Operation.CODE:
        outcomes = actions.code(actor, ids, category_id=UUID(options["category_id"]), seen_versions=versions)
        store_verdicts(open_reviews().filter(pk__in=ids))
    elif job.operation == Operation.ASSIGN:
        outcomes = actions.assign(actor, ids, user_id=options["user_id"])
    else:
        outcomes = actions.reject(actor, ids, reason=options["reason"], seen_versions=versions)
    return _refusals(ids, outcomes)


def _approve(actor: Actor, options: Mapping[str, Any], versions: Versions) -> dict[UUID, Refusal]:
    reviews = list(open_reviews().filter(pk__in=versions))
    advice = advise(reviews)
    warned: dict[UUID, Refusal] = {
        pk: Conflict(" ".join(warning.detail for warning in each.warnings), code="warning")
        for pk, each in advice.items()
        if each.warnings and not options["despite_warnings"]
    }
    ids, category_id = [pk for pk in versions if pk not in warned], options["category_id"]
    outcomes = actions.approve(
        actor,
        ids,
        category_id=UUID(category_id) if category_id else None,
        notes=options["notes"],
        seen_versions=versions,
        line_coding=_as_suggested(reviews, advice) if options["as_suggested"] and not category_id else None,
    )
    return warned | _refusals(ids, outcomes)


def _as_suggested(reviews: Sequence[Review], advice: Mapping[UUID, Advice]) -> dict[UUID, list[LineCoding]]:
    advised = [review for review in reviews if advice[review.pk].suggested_category_id]
    lines = lines_by_entry(review.entry_id for review in advised)
    return {
        review.pk: [
            LineCoding(line.category_id or advice[review.pk].suggested_category_id, line.tax_rate_id)
            for line in lines[review.entry_id]
        ]
        for review in advised
    }


def _refusals(ids: Sequence[UUID], outcomes: actions.Outcomes) -> dict[UUID, Refusal]:
    return {pk: each.refusal for pk, each in zip(ids, outcomes, strict=True) if each.refusal}
