"""Keeps a sandbox's state across restarts, in an SQLite file."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from providers.sandbox.messages import from_json, to_json

Row = tuple[str, str, Any]


class StateFile:
    """JSON values under (owner, kind, key). Saving None removes a value."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.touch(mode=0o600)
        with self._transaction() as database:
            database.execute(
                "CREATE TABLE IF NOT EXISTS state (owner, kind, key, value, PRIMARY KEY (owner, kind, key))"
            )

    def load(self) -> dict[str, list[Row]]:
        """Every owner's rows, in the order in which they were first saved."""
        owners: dict[str, list[Row]] = {}
        with self._transaction() as database:
            for owner, kind, key, text in database.execute("SELECT * FROM state ORDER BY rowid"):
                if (value := from_json(text)) is not None:
                    owners.setdefault(owner, []).append((kind, key, value))
        return owners

    def save(self, owner: str, rows: Iterable[Row]) -> None:
        with self._transaction() as database:
            database.executemany(
                "INSERT INTO state VALUES (?, ?, ?, ?) "
                "ON CONFLICT (owner, kind, key) DO UPDATE SET value = excluded.value",
                [(owner, kind, key, to_json(value)) for kind, key, value in rows],
            )

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with closing(sqlite3.connect(self.path)) as database, database:
            # A sandbox must outlive its process, but need not outlive a power cut.
            database.execute("PRAGMA synchronous = OFF")
            yield database
