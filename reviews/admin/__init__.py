from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.http import HttpRequest, HttpResponse

from accounting.admin import (
    ENTRY_PANELS,
    REVIEW_PANELS,
    Panel,
    RowField,
    Tab,
    TabFilter,
    WorkspaceAdmin,
    actor_for,
    day,
    menu,
    money,
    status_badge,
    two_lines,
)
from accounting.admin.display import NOTHING, age
from accounting.admin.filters import amount_filters, choice_filter, date_filters, field_filter, text_filter
from accounting.admin.views import finish
from accounting.documents.files import SAFE_TO_DISPLAY
from accounting.documents.models import DocumentStatus, DocumentType
from accounting.entries.admin.details import changes_since, entry_details
from accounting.entries.models import Kind
from accounting.models import Connection, Document, Entry, Member, User
from reviews.advice import advise
from reviews.models import OPEN, UNSETTLED, Review, ReviewStatus

from . import forms

_MEMBERS = User.objects.filter(pk__in=Member.objects.values("user")).order_by("name", "email")


class QueueTabs(TabFilter):
    def tabs(self, request: HttpRequest) -> list[Tab]:
        is_open = Q(status__in=OPEN)
        return [
            Tab("open", "Open", is_open),
            Tab(
                "mine",
                "Mine",
                is_open & Q(assignee=request.user),
                "Take a review from the Open tab, and it shows here.",
            ),
            Tab(
                "returned",
                "Changes requested",
                Q(status=ReviewStatus.CHANGES_REQUESTED),
                "An entry that you send back waits here until it is corrected.",
            ),
            Tab("decided", "Decided", ~Q(status__in=UNSETTLED), "Approved and rejected entries show here."),
            Tab("all", "All"),
        ]

    def default(self, request: HttpRequest) -> Tab:
        """A filter by status would find nothing among the open reviews."""
        return self.all_tabs[-1 if request.GET.get("status") else 0]


@admin.register(Review)
class ReviewAdmin(WorkspaceAdmin):
    title = "Review queue"
    empty_text = "The queue is clear. New entries appear here when a connection requires their review."
    operations = {"take": forms.TakeForm, "assign": forms.AssignForm}
    bulk_operations = {
        "approve": forms.BulkApproveForm,
        "assign": forms.BulkAssignForm,
        "reject": forms.BulkRejectForm,
    }
    detail_template = "pages/reviews/review.html"

    list_display = ["who", "dated", "standing", "assigned", "waiting", "amount"]
    list_select_related = ["entry__party", "connection", "assignee"]
    list_filter = [
        QueueTabs,
        choice_filter("status", "Status", "status", ReviewStatus.choices),
        field_filter("assignee", "Assignee", "assignee", RowField(_MEMBERS, empty_label="Anyone")),
        text_filter("party", "Party", "entry__party__name"),
        choice_filter("kind", "Kind", "entry__kind", Kind.choices),
        field_filter(
            "connection",
            "Connection",
            "connection",
            RowField(Connection.objects.order_by("name"), empty_label="Any"),
        ),
        *amount_filters("entry__total"),
        *date_filters("entry__date"),
    ]
    search_fields = ["entry__reference", "entry__external_id", "entry__party__name", "entry__description"]
    search_help_text = "Party, number or description"
    ordering = forms.QUEUE_ORDER

    def get_queryset(self, request: HttpRequest) -> QuerySet[Review]:
        return Review.objects.select_related(*self.list_select_related).order_by(*self.ordering)

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        review, actor = self.row_or_404(request, object_id), actor_for(request)
        if request.method != "POST":
            decides = actor.may(forms.DecisionForm.roles) and forms.DecisionForm.applies_to(review)
            return self.detail_page(
                request, review, form=forms.DecisionForm(request, actor, review) if decides else None
            )
        form = forms.DecisionForm(
            request, actor_for(request, forms.DecisionForm.roles), review, data=request.POST
        )
        if (done := form.submit()) is not None:
            return finish(request, done, self.list_url())
        # The page now shows the entry's latest version, so that is the one to decide on next.
        review = self.row_or_404(request, object_id)
        missed = changes_since(review.entry, form.cleaned_data.get("version", review.entry.version))
        form.resubmit_with("version", review.entry.version)
        return self.detail_page(request, review, form=form, missed=missed)

    def detail_context(self, request: HttpRequest, row: Review) -> dict[str, Any]:
        details = entry_details(row.entry)
        viewable = sorted(
            (each for each in details["documents"] if each.content_type in SAFE_TO_DISPLAY), key=_usefulness
        )
        chosen = [each for each in viewable if str(each.pk) == request.GET.get("document")]
        since = row.approved_version or row.decided_version
        return details | {
            "title": str(row.entry),
            "viewable": viewable,
            "viewed": next(iter(chosen or viewable), None),
            "changes": changes_since(row.entry, since) if since else [],
            "advice": advise([row])[row.pk],
            "following": forms.next_in_queue(row),
            "is_open": row.status in OPEN,
            "is_mine": row.assignee == request.user,
            "panels": REVIEW_PANELS.render(request, row),
        }

    @admin.display(description="Entry", ordering="entry__party__name")
    def who(self, review: Review) -> str:
        return two_lines(review.entry.party, review.entry)

    @admin.display(description="Date", ordering="entry__date")
    def dated(self, review: Review) -> str:
        return day(review.entry.date)

    @admin.display(description="Status", ordering="status")
    def standing(self, review: Review) -> str:
        return status_badge(review.status)

    @admin.display(description="Assignee", ordering="assignee__name")
    def assigned(self, review: Review) -> str:
        return str(review.assignee or NOTHING)

    @admin.display(description="Queued", ordering="queued_at")
    def waiting(self, review: Review) -> str:
        return two_lines(f"{age(review.queued_at)} ago", f"For {review.connection}")

    @admin.display(description="Amount", ordering="entry__total")
    def amount(self, review: Review) -> str:
        return money(review.entry.total, review.entry.currency)


def _usefulness(document: Document) -> tuple[bool, bool, float]:
    """The newest basis comes first, since a corrected bill arrives after the one that it replaces."""
    is_rejected = document.status == DocumentStatus.REJECTED
    return is_rejected, document.document_type != DocumentType.BASIS, -document.created_at.timestamp()


@ENTRY_PANELS.add
def reviews_panel(request: HttpRequest, entry: Entry) -> Panel | None:
    reviews = list(Review.objects.filter(entry=entry).select_related("connection").order_by("queued_at"))
    return Panel("Review", "pages/reviews/panel.html", {"reviews": reviews}, order=10) if reviews else None


def _open_count() -> int:
    return Review.objects.filter(status__in=OPEN).count()


menu.add(
    "Work", "Review queue", "admin:reviews_review_changelist", icon="fact_check", count=_open_count, order=10
)
