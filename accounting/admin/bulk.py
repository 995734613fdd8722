"""Acting on the rows ticked in a list: confirm, perform, and report on each."""

from typing import Any

from django.contrib import messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from .forms import BulkForm, Done
from .views import Crumbs, actor_for, page

LIMIT = 1000


def confirm(
    request: HttpRequest, form_class: type[BulkForm], ticked: QuerySet[Any], *, url: str, crumbs: Crumbs
) -> HttpResponse:
    """The page names its rows, so one that joins the list afterwards is not acted on unseen."""
    rows = list(ticked[: LIMIT + 1])
    if len(rows) > LIMIT:
        messages.warning(request, f"These are the first {LIMIT:,}. Repeat this for the rest.")
    form = form_class(request, actor_for(request, form_class.roles), rows[:LIMIT])
    states = " ".join(f"{row.pk}:{form.row_state(row)}" for row in form.target)
    return _form_page(request, form, states, url=url, back=request.get_full_path(), crumbs=crumbs)


def perform(
    request: HttpRequest, form_class: type[BulkForm], rows: list[Any], *, back: str, crumbs: Crumbs
) -> HttpResponse:
    form = form_class(request, actor_for(request, form_class.roles), rows, data=request.POST)
    if not rows:
        messages.error(request, "Those rows are not in this workspace. Nothing was changed.")
        return redirect(back)
    if not isinstance(done := form.submit(), Done):
        return _form_page(request, form, request.POST["rows"], url=request.path, back=back, crumbs=crumbs)
    results = [
        (row, form.describe(row), outcome.refusal) for row, outcome in zip(rows, form.outcomes, strict=True)
    ]
    results.sort(key=lambda result: result[2] is None)
    return page(
        request, "pages/bulk_results.html", done.message, crumbs=crumbs, form=form, results=results, back=back
    )


def _form_page(
    request: HttpRequest, form: BulkForm, states: str, *, url: str, back: str, crumbs: Crumbs
) -> HttpResponse:
    described = [form.describe(row) for row in form.target]
    context: dict[str, Any] = {"form": form, "rows": described, "states": states, "url": url, "back": back}
    return page(request, form.page_template, form.heading(), crumbs=crumbs, **context)
