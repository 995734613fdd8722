"""Rows that are shown on their entry's page, and have no list or page of their own."""

from typing import Any

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from .base import WorkspaceAdmin
from .display import page_url
from .views import Crumbs


class EntryPartAdmin(WorkspaceAdmin):
    def changelist_view(self, request: HttpRequest, extra_context: Any = None) -> HttpResponse:
        return redirect("admin:accounting_entry_changelist")

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        return redirect(page_url(self.row_or_404(request, object_id).entry))

    def crumbs(self, row: Any = None) -> Crumbs:
        return [(row.entry, page_url(row.entry))]
