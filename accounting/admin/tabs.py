"""Tabs with counts above a list. Put a `TabFilter` first in `list_filter`."""

from dataclasses import dataclass, field
from typing import Any

from django.contrib import admin
from django.db.models import Count, Q, QuerySet
from django.http import HttpRequest


@dataclass(frozen=True)
class Tab:
    key: str
    title: str
    condition: Q = field(default_factory=Q)
    empty_text: str = ""


class TabFilter(admin.SimpleListFilter):
    title = "tab"
    parameter_name = "tab"
    template = "pages/parts/tab_filter.html"

    def tabs(self, request: HttpRequest) -> list[Tab]:
        raise NotImplementedError

    def default(self, request: HttpRequest) -> Tab:
        return self.all_tabs[0]

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        self.all_tabs = self.tabs(request)
        return [(tab.key, tab.title) for tab in self.all_tabs]

    @property
    def current(self) -> Tab:
        return next((tab for tab in self.all_tabs if tab.key == self.value()), self.default(self.request))

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(self.current.condition)

    def links(self, changelist: Any) -> list[dict[str, Any]]:
        """Each tab with its count under the list's search and other filters, in one query."""
        rows = changelist.root_queryset
        for other in changelist.filter_specs:
            if other is not self and (narrowed := other.queryset(self.request, rows)) is not None:
                rows = narrowed
        rows, _ = changelist.model_admin.get_search_results(self.request, rows, changelist.query)
        counts = rows.aggregate(
            **{f"tab_{tab.key}": Count("pk", filter=tab.condition or None) for tab in self.all_tabs}
        )
        return [
            {
                "title": tab.title,
                "count": counts[f"tab_{tab.key}"],
                "url": changelist.get_query_string({self.parameter_name: tab.key}),
                "is_current": tab == self.current,
            }
            for tab in self.all_tabs
        ]
