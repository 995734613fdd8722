"""Deciding one review on its page, or many from the queue."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from django import forms
from django.db.models import Q
from django.urls import reverse

from accounting.admin import ActionForm, BulkForm, Done, RowField, day, page_url, text_area
from accounting.admin.forms import offer, optional_choice
from accounting.chart.choices import category_choices
from accounting.errors import Conflict, Invalid, Outcome, only
from accounting.models import Member
from accounting.money import format_money
from accounting.workspaces.actor import ACCOUNTANTS
from reviews import actions
from reviews.models import OPEN, Review

QUEUE_ORDER = ("queued_at", "entry_id", "pk")
_REVIEWERS = (
    Member.objects.filter(role__in=ACCOUNTANTS).select_related("user").order_by("user__name", "user__email")
)


def next_in_queue(review: Review) -> Review | None:
    """The open review after this one, or else the first."""
    others = Review.objects.filter(status__in=OPEN).exclude(pk=review.pk).order_by(*QUEUE_ORDER)
    later = Q(queued_at__gt=review.queued_at) | Q(queued_at=review.queued_at, entry_id__gte=review.entry_id)
    return others.filter(later).first() or others.first()


class OpenReviewForm(ActionForm):
    @classmethod
    def applies_to(cls, target: Review) -> bool:
        return target.status in OPEN


class DecisionForm(OpenReviewForm):
    """One form for all three decisions, so that the notes serve whichever is made."""

    field_for = {"reason": "notes"}

    decision = forms.ChoiceField(choices=[(each, each) for each in ("approve", "request_changes", "reject")])
    version = forms.IntegerField(widget=forms.HiddenInput)
    category_id = optional_choice("Keep each line's category", label="Category for every line")
    notes = text_area(required=False, help_text="To reject or to request changes, say why.")

    def prepare(self) -> None:
        self.initial["version"] = self.target.entry.version
        offer(self.fields["category_id"], category_choices(is_sale=self.target.entry.is_sale))

    def perform(self) -> Done:
        review, decision = self.target, self.cleaned_data["decision"]
        outcome = self._approve() if decision == "approve" else self._decline(decision)
        following = next_in_queue(review)
        return Done(
            f"{review.entry}, {review.entry.party}: {outcome.get_status_display().lower()}.",
            page_url(following) if following else reverse("admin:reviews_review_changelist"),
        )

    def _approve(self) -> Review:
        stated = {name: self.cleaned_data[name] for name in ("category_id", "notes")}
        seen = {self.target.pk: self.cleaned_data["version"]}
        return only(actions.approve(self.actor, [self.target.pk], seen_versions=seen, **stated))

    def _decline(self, decision: str) -> Review:
        if not (reason := self.cleaned_data["notes"]):
            raise Invalid("Say why, so that the sender knows what to do.", attr="notes")
        if self.cleaned_data["version"] != self.target.entry.version:
            raise Conflict(f"{self.target.entry} changed after you opened it. Look at it again.")
        decline = actions.reject if decision == "reject" else actions.request_changes
        return only(decline(self.actor, [self.target.pk], reason=reason))


class TakeForm(OpenReviewForm):
    title = "Take"

    def perform(self) -> Done:
        only(actions.assign(self.actor, [self.target.pk]))
        return Done("This review is yours.")


class AssignForm(OpenReviewForm):
    title = "Assign"

    assignee = RowField(_REVIEWERS)

    def perform(self) -> Done:
        member = self.cleaned_data["assignee"]
        only(actions.assign(self.actor, [self.target.pk], user_id=member.user_id))
        return Done(f"This review is assigned to {member}.")


class ReviewsForm(BulkForm):
    @property
    def ids(self) -> list[UUID]:
        return [review.pk for review in self.target]

    def describe(self, row: Review) -> str:
        entry = row.entry
        return f"{entry.party} · {entry} · {day(entry.date)} · {format_money(entry.total, entry.currency)}"


class BulkAssignForm(ReviewsForm):
    title = "Assign"
    done_label = "Assigned"

    assignee = RowField(_REVIEWERS)

    def perform_each(self) -> Sequence[Outcome[Any]]:
        return actions.assign(self.actor, self.ids, user_id=self.cleaned_data["assignee"].user_id)


class BulkApproveForm(ReviewsForm):
    title = "Approve"
    done_label = "Approved"
    intro = "An entry that changes before you confirm is skipped."

    category_id = optional_choice("Keep each line's category", label="Category for every line")
    notes = text_area(required=False)

    def prepare(self) -> None:
        offer(
            self.fields["category_id"],
            category_choices(is_sale=all(row.entry.is_sale for row in self.target)),
        )

    def row_state(self, row: Review) -> str:
        return str(row.entry.version)

    def perform_each(self) -> Sequence[Outcome[Any]]:
        seen = self.seen
        # No entry has a version 0, so one that was not shown is skipped.
        versions = {
            row.pk: row.entry.version if seen.get(str(row.pk)) == self.row_state(row) else 0
            for row in self.target
        }
        return actions.approve(self.actor, self.ids, seen_versions=versions, **self.cleaned_data)


class BulkRejectForm(ReviewsForm):
    title = "Reject"
    done_label = "Rejected"
    tone = "danger"

    reason = text_area()

    def perform_each(self) -> Sequence[Outcome[Any]]:
        return actions.reject(self.actor, self.ids, **self.cleaned_data)
