"""The words of an entry's number, source's id and description, as an index holds them."""

import re
from typing import Any

from django.contrib.postgres.search import SearchQuery, SearchVectorExact, SearchVectorField
from django.db import connection, models

# Left to itself, PostgreSQL would read `INV-42` as holding minus 42, and `A/7` as one path.
_PUNCTUATION = r"[ -/:-@\[-`{-~]+"


class Words(models.Func):
    """An index holds this, so a change here needs a migration."""

    template = f"to_tsvector('simple', regexp_replace(%(expressions)s, '{_PUNCTUATION}', ' ', 'g'))"
    arg_joiner = " || ' ' || "
    output_field = SearchVectorField()


ENTRY_WORDS = Words("reference", "external_id", "description")


def has_words(text: str, *, is_unfinished: bool = False) -> models.Q:
    """Entries with each word of the text, the last of which may be unfinished. All, if it has no word."""
    words = [word for word in re.split(_PUNCTUATION, text) if any(map(str.isalnum, word))]
    if not words:
        return models.Q()
    query = " & ".join(f"'{word}'" for word in words) + ":*" * is_unfinished
    return models.Q(SearchVectorExact(ENTRY_WORDS, SearchQuery(query, config="simple", search_type="raw")))


def first_ids(entries: models.QuerySet[Any], most: int) -> list[int]:
    """The planner is not shown the limit, or it would bet on meeting a rare word early in the table."""
    query, parameters = entries.values("pk").query.sql_with_params()
    with connection.cursor() as cursor:
        cursor.execute(
            f"WITH found (id) AS MATERIALIZED ({query}) SELECT ARRAY(SELECT id FROM found LIMIT %s)",
            [*parameters, most],
        )
        return list(cursor.fetchone()[0])
