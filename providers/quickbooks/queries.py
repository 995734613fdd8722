"""QuickBooks' query language, and paging that loses nothing while the books change."""

import datetime as dt
from collections.abc import Iterable, Iterator
from urllib.parse import quote

from providers.interface import Unreachable
from providers.toolkit.exact_json import Json

from .client import Client
from .wire import LIST_TYPES

PAGE_ROWS = 1000
# A deletion moves later rows up, past the start of the next page. Overlapping pages catch them.
OVERLAP_ROWS = 50
# Servers commonly refuse an address of over 8,000 bytes.
MAX_LIST_BYTES = 5000


def timestamp(moment: dt.datetime) -> str:
    return moment.astimezone(dt.UTC).isoformat(timespec="seconds")


def pages(client: Client, record_type: str, *conditions: str) -> Iterator[list[Json]]:
    """Every matching row once, inactive ones too."""
    if record_type in LIST_TYPES:
        conditions = (*conditions, "Active IN (true, false)")
    where = f" WHERE {' AND '.join(conditions)}" if conditions else ""
    first = _page(client, record_type, where, 1)
    if len(first) < PAGE_ROWS:
        yield first
        return
    # Only several pages need an order. By id, an edit moves nothing.
    seen: set[str] = set()
    position = 1
    while True:
        rows = _page(client, record_type, f"{where} ORDERBY Id", position)
        unseen = [row for row in rows if row["Id"] not in seen]
        if seen and len(unseen) == len(rows):
            raise Unreachable(f"QuickBooks' {record_type} list changed too much while it was being read.")
        yield unseen
        if len(rows) < PAGE_ROWS:
            return
        if not unseen:
            raise Unreachable(f"QuickBooks sent the same page of its {record_type} list twice.")
        seen.update(row["Id"] for row in unseen)
        position += PAGE_ROWS - OVERLAP_ROWS


def select(client: Client, record_type: str, *conditions: str) -> Iterator[Json]:
    for page in pages(client, record_type, *conditions):
        yield from page


def select_changed(client: Client, record_type: str, since: dt.datetime) -> Iterator[Json]:
    return select(client, record_type, f"MetaData.LastUpdatedTime >= '{timestamp(since)}'")


def select_among(client: Client, record_type: str, field: str, values: Iterable[str]) -> Iterator[Json]:
    """At least the rows whose `field` is one of `values`."""
    wanted = sorted(set(values))
    # Intuit does not document how to escape a backslash.
    if any("\\" in value for value in wanted):
        yield from select(client, record_type)
        return
    for literals in _short_lists("'" + value.replace("'", "\\'") + "'" for value in wanted):
        yield from select(client, record_type, f"{field} IN ({', '.join(literals)})")


def _short_lists(literals: Iterable[str]) -> Iterator[list[str]]:
    gathered: list[str] = []
    size_bytes = 0
    for literal in literals:
        literal_bytes = len(quote(f"{literal}, ", safe=""))
        if gathered and size_bytes + literal_bytes > MAX_LIST_BYTES:
            yield gathered
            gathered, size_bytes = [], 0
        gathered.append(literal)
        size_bytes += literal_bytes
    if gathered:
        yield gathered


def _page(client: Client, record_type: str, clauses: str, position: int) -> list[Json]:
    statement = f"SELECT * FROM {record_type}{clauses} STARTPOSITION {position} MAXRESULTS {PAGE_ROWS}"
    found = client.get("/query", query=statement).get("QueryResponse")
    rows = found.get(record_type, []) if isinstance(found, dict) else None
    # Taking a garbled reply for an empty one would make a saved record look absent.
    if not isinstance(rows, list) or not all(isinstance(row, dict) and "Id" in row for row in rows):
        raise Unreachable(f"QuickBooks' {record_type} list could not be read.")
    return rows
