"""Searching a list of entries, or of rows that have one. In large books an index narrows it first."""

from typing import Any

from django.db.models import Q, QuerySet
from django.db.models.expressions import RawSQL
from django.http import HttpRequest

from accounting.admin import WorkspaceAdmin
from accounting.admin.counting import AtLeast, count_up_to
from accounting.entries.words import first_ids, has_words
from accounting.models import Entry, Party

MOST_READ = 20_000
"""So many entries can be read through while a person waits."""
MOST_PARTIES = 200
ANYWHERE = "*"


class EntrySearch(WorkspaceAdmin):
    """`search_fields` are the entry's number, source's id, description and party's name."""

    entry_field = "pk"
    search_help_text = "Party, number or description"

    def get_search_results(self, request: HttpRequest, queryset: QuerySet[Any], search_term: str) -> Any:
        found, may_repeat = super().get_search_results(request, queryset, search_term.removeprefix(ANYWHERE))
        if not search_term.strip() or search_term.startswith(ANYWHERE):
            return found, may_repeat
        # The list and its tabs both ask.
        candidates = vars(request).setdefault("search_candidates", {})
        if search_term not in candidates:
            candidates[search_term] = _candidates(search_term)
        if (ids := candidates[search_term]) is not None:
            among = RawSQL("SELECT unnest(%s::bigint[])", ["{" + ",".join(map(str, ids)) + "}"])
            found = found.filter(**{f"{self.entry_field}__in": among})
        return found, may_repeat

    def list_context(self, request: HttpRequest, changelist: Any) -> dict[str, Any]:
        by_index = vars(request).get("search_candidates", {}).get(changelist.query) is not None
        wider = changelist.get_query_string({"q": ANYWHERE + changelist.query})
        return {"wider_search_url": wider if by_index else ""}


def _candidates(search_term: str) -> list[int] | None:
    """The ids worth reading. None if the books are small, or if that would be most of them."""
    if not isinstance(count_up_to(Entry.objects.all(), MOST_READ), AtLeast):
        return None
    wanted = Q()
    for word in search_term.replace('"', " ").replace("'", " ").split():
        parties = list(Party.objects.filter(name__icontains=word).values_list("pk", flat=True)[:MOST_PARTIES])
        if len(parties) < MOST_PARTIES and (in_text := has_words(word, is_unfinished=True)):
            wanted &= Q(party__in=parties) | in_text
    if not wanted:
        return None
    ids = first_ids(Entry.objects.filter(wanted), MOST_READ + 1)
    return ids if len(ids) <= MOST_READ else None
