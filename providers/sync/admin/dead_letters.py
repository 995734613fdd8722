from typing import Any
from uuid import UUID

from django.contrib import admin
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404
from django.urls import reverse
from django.utils.html import format_html
from django.utils.safestring import SafeString

from accounting.admin import Tab, TabFilter, WorkspaceAdmin, link, menu, moment, route, two_lines
from accounting.workspaces.actor import ACCOUNTANTS
from providers.sync.models import DeadLetter

from .forms import ReplayForm
from .records import text_download
from .showing import FACTS


class LetterTabs(TabFilter):
    def tabs(self, request: HttpRequest) -> list[Tab]:
        return [
            Tab("open", "Set aside", Q(replayed_at=None)),
            Tab("replayed", "Replayed", ~Q(replayed_at=None)),
        ]


@admin.register(DeadLetter)
class DeadLetterAdmin(WorkspaceAdmin):
    title = "Dead letters"
    intro = "Work that crashed Moonlight five times is set aside here, so that it holds up nothing else."
    empty_text = "No work has crashed. There is nothing to do."
    view_roles = ACCOUNTANTS
    operations = {"replay": ReplayForm}
    list_display: Any = ["work", "when", "cause", "row_buttons"]
    list_filter = [LetterTabs]
    list_select_related = ["connection", *(f"record__{name}" for name in FACTS)]
    ordering = ["-created_at"]

    def work(self, row: DeadLetter) -> SafeString:
        return two_lines(link(row.record or row.connection, str(row)), row.connection)

    @admin.display(description="Set aside")
    def when(self, row: DeadLetter) -> str:
        return moment(row.created_at)

    def cause(self, row: DeadLetter) -> str:
        if not row.traceback:
            return "The worker was stopped while on it"
        url = reverse("admin:dead_letter_report", args=[row.pk])
        return format_html('<a class="ml-link" href="{}">Download a report for your administrator</a>', url)


@route(
    "dead-letters/<uuid:pk>/report/", name="dead_letter_report", roles=ACCOUNTANTS, methods=["GET", "HEAD"]
)
def report(request: HttpRequest, pk: UUID) -> HttpResponse:
    letter = get_object_or_404(DeadLetter.objects.all(), pk=pk)
    return text_download(f"{letter}\n\n{letter.traceback}", f"crash-{letter.created_at:%Y%m%d-%H%M%S}.txt")


menu.add(
    "Ledger",
    "Dead letters",
    "admin:providers_deadletter_changelist",
    icon="report",
    roles=ACCOUNTANTS,
    count=lambda: DeadLetter.objects.filter(replayed_at=None).count(),
    order=30,
)
