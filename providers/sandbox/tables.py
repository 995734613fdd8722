"""Records in memory, with the indexes that keep look-ups quick."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

Record = dict[str, Any]


class Table:
    """The records of one entity, oldest first.

    `changed_at` gives a record's place in time, and `index_keys` the (field, value) pairs to find it by.
    """

    def __init__(
        self,
        id_field: str,
        changed_at: Callable[[Record], float],
        index_keys: Callable[[Record], Iterable[tuple[str, str]]],
    ) -> None:
        self.id_field = id_field
        self.rows: dict[str, Record] = {}
        self._changed_at = changed_at
        self._index_keys = index_keys
        self._timeline: list[tuple[float, str]] = []
        self._index: dict[tuple[str, str], dict[str, None]] = defaultdict(dict)

    def put(self, record: Record) -> None:
        record_id = record[self.id_field]
        if old := self.rows.get(record_id):
            self._unindex(old)
        self.rows[record_id] = record
        insort(self._timeline, (self._changed_at(record), record_id))
        for field, value in self._index_keys(record):
            self._index[field, value.casefold()][record_id] = None

    def remove(self, record_id: str) -> None:
        self._unindex(self.rows.pop(record_id))

    def find(self, field: str, value: str) -> list[Record]:
        """Records whose indexed field equals the value, ignoring case."""
        return [self.rows[record_id] for record_id in self._index.get((field, value.casefold()), ())]

    def changed_since(self, moment: float) -> list[Record]:
        """Oldest change first, including those changed at that very moment."""
        start = bisect_left(self._timeline, (moment, ""))
        return [self.rows[record_id] for _, record_id in self._timeline[start:]]

    def _unindex(self, record: Record) -> None:
        record_id = record[self.id_field]
        del self._timeline[bisect_left(self._timeline, (self._changed_at(record), record_id))]
        for field, value in self._index_keys(record):
            self._index[field, value.casefold()].pop(record_id, None)
