"""Searching a list of entries, or of rows that have one. In large books an index finds the entries first."""

from typing import Any

from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL
from django.http import HttpRequest
from django.utils.text import smart_split

from accounting.admin import WorkspaceAdmin
from accounting.admin.counting import AtLeast, count_up_to
from accounting.entries.words import first_ids, has_words
from accounting.models import Entry, Party

FIELDS = ("reference", "external_id", "party__name", "description")
MOST_READ = 20_000
"""So many entries can be read through while a person waits."""
MOST_PARTIES = 200
ANYWHERE = "*"


class EntrySearch(WorkspaceAdmin):
    to_entry = ""
    """The way from a row to its entry's fields."""
    search_fields = FIELDS
    search_help_text = "Party, number or description"

    def get_search_results(self, request: HttpRequest, queryset: QuerySet[Any], search_term: str) -> Any:
        terms = [term.strip('"') for term in smart_split(search_term.removeprefix(ANYWHERE))]
        # The list and its tabs both ask.
        if terms and not search_term.startswith(ANYWHERE) and "found_by_index" not in vars(request):
            vars(request)["found_by_index"] = _find_by_index(terms)
        if (ids := vars(request).get("found_by_index")) is None:
            return queryset.filter(_containing(terms, self.to_entry)), False
        # As one value, which Django need not prepare id by id.
        among = RawSQL("SELECT unnest(%s::bigint[])", ["{" + ",".join(map(str, ids)) + "}"])
        return queryset.filter(**{f"{self.to_entry}pk__in": among}), False

    def list_context(self, request: HttpRequest, changelist: Any) -> dict[str, Any]:
        if vars(request).get("found_by_index") is None:
            return {}
        return {"wider_search_url": changelist.get_query_string({"q": ANYWHERE + changelist.query})}


def _containing(terms: list[str], to_entry: str = "") -> Q:
    return Q(
        *(Q(*((f"{to_entry}{name}__icontains", term) for name in FIELDS), _connector=Q.OR) for term in terms)
    )


def _find_by_index(terms: list[str]) -> list[int] | None:
    """None if the books are small, or if matches are so common that reading on soon fills a page."""
    if not isinstance(count_up_to(Entry.objects.all(), MOST_READ), AtLeast):
        return None
    indexed = Q()
    for term in terms:
        parties = list(Party.objects.filter(name__icontains=term).values_list("pk", flat=True)[:MOST_PARTIES])
        if len(parties) < MOST_PARTIES and (in_text := has_words(term, is_unfinished=True)):
            indexed &= Q(party__in=parties) | in_text
    if not indexed:
        return None
    ids = first_ids(Entry.objects.filter(indexed, _containing(terms)), MOST_READ + 1)
    return ids if len(ids) <= MOST_READ else None
