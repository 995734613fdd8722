"""What a job does to the reviews of one step, through the same actions as a single review."""

from collections.abc import Mapping
from uuid import UUID

from accounting.errors import Conflict, Refusal
from accounting.workspaces.actor import Actor
from reviews import actions
from reviews.advice import advise
from reviews.triage import open_reviews, store_verdicts

from .models import BulkJob, Operation

Versions = Mapping[UUID, int]


def check_options(actor: Actor, job: BulkJob) -> None:
    """Each action checks its arguments before it looks at any review."""
    perform(actor, job, {})


def perform(actor: Actor, job: BulkJob, versions: Versions) -> dict[UUID, Refusal]:
    """Gives the reason for each review that was skipped."""
    options = job.options
    category_id = UUID(options["category_id"]) if options.get("category_id") else None
    heeds_warnings = job.operation == Operation.APPROVE and not options.get("despite_warnings")
    refusals = _warned(versions) if heeds_warnings else {}
    ids = [pk for pk in versions if pk not in refusals]
    if job.operation == Operation.APPROVE:
        notes = options.get("notes", "")
        outcomes = actions.approve(actor, ids, category_id=category_id, notes=notes, seen_versions=versions)
    elif job.operation == Operation.CODE:
        assert category_id is not None
        outcomes = actions.code(actor, ids, category_id=category_id, seen_versions=versions)
        store_verdicts(open_reviews().filter(pk__in=ids))
    elif job.operation == Operation.ASSIGN:
        outcomes = actions.assign(actor, ids, user_id=options["user_id"])
    else:
        outcomes = actions.reject(actor, ids, reason=options["reason"], seen_versions=versions)
    return refusals | {pk: each.refusal for pk, each in zip(ids, outcomes, strict=True) if each.refusal}


def _warned(versions: Versions) -> dict[UUID, Refusal]:
    advice = advise(list(open_reviews().filter(pk__in=versions)))
    return {
        pk: Conflict(" ".join(warning.detail for warning in each.warnings), code="warning")
        for pk, each in advice.items()
        if each.warnings
    }
