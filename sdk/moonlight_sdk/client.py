import datetime as dt
import time
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Self
from urllib.parse import parse_qsl, urlsplit
from uuid import UUID

import requests

from .errors import ApiError, Problem
from .inputs import DocumentType, EntryInput, FollowUp, encode
from .replies import Document, Entry, Progress, Result
from .transport import Transport

MAX_CHUNK_ENTRIES = 1000
# The server takes 10 MB, and the envelope needs a little of it.
MAX_CHUNK_BYTES = 9 * 2**20

EntryRef = int | str
"""Moonlight's id for an entry, as an int, or this source's own, as a str."""


class Moonlight:
    """One source's client. Every call is tried again safely. Use one for each thread.

    `session` is for proxies and certificates, and `sleep` for a scheduler of your own.
    """

    def __init__(
        self,
        url: str,
        api_key: str,
        *,
        source: str,
        attempts: int = 8,
        timeout_seconds: float = 60,
        session: requests.Session | None = None,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.source = source
        self._session = session or requests.Session()
        self._http = Transport(
            url, api_key, self._session, attempts=attempts, timeout_seconds=timeout_seconds, sleep=sleep
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._session.close()

    def ingest(
        self, entries: Iterable[EntryInput | FollowUp], *, chunk_size: int = MAX_CHUNK_ENTRIES
    ) -> list[Result]:
        """A result for each entry, in order. A bad entry is rejected in its result, and raises nothing."""
        return list(self.ingest_lazily(entries, chunk_size=chunk_size))

    def ingest_lazily(
        self, entries: Iterable[EntryInput | FollowUp], *, chunk_size: int = MAX_CHUNK_ENTRIES
    ) -> Iterator[Result]:
        """Holds one chunk in memory, and sends it only when its results are asked for."""
        if not 1 <= chunk_size <= MAX_CHUNK_ENTRIES:
            raise ValueError(f"A chunk has from 1 to {MAX_CHUNK_ENTRIES} entries.")
        for chunk in _chunks(entries, chunk_size):
            sent = [each for each in chunk if isinstance(each, bytes)]
            body = b'{"source":%b,"entries":[%b]}' % (encode(self.source), b",".join(sent))
            results = iter(self._http.post("/api/v1/ingest", body)["results"] if sent else ())
            for each in chunk:
                yield each if isinstance(each, Result) else Result.read(next(results))

    def entry(self, entry: EntryRef) -> Entry:
        if isinstance(entry, int):
            return Entry.read(self._http.get(f"/entries/{entry}"))
        found = self._http.get("/entries", {"source": self.source, "externalId": entry})["results"]
        if not found:
            raise ApiError(404, [Problem("not_found", f'{self.source} has sent no entry "{entry}".')])
        return Entry.read(found[0])

    def progress(self, entry: EntryRef) -> Progress:
        return Progress.read(self._http.get(self._path(entry, "progress")))

    def documents(self, entry: EntryRef) -> list[Document]:
        """Those that an accountant has asked for, too."""
        path = self._path(entry, "documents")
        pages = [self._http.get(path)]
        while following := pages[-1]["next"]:
            pages.append(self._http.get(path, dict(parse_qsl(urlsplit(following).query))))
        return [Document.read(each) for page in pages for each in page["results"]]

    def attach(
        self,
        entry: EntryRef,
        file: Path | str | bytes,
        document_type: DocumentType = "BASIS",
        *,
        filename: str | None = None,
    ) -> Document:
        """`file` is a path, or bytes with a `filename`. The same file sent again is stored once."""
        if not isinstance(file, bytes):
            filename = filename or Path(file).name
            file = Path(file).read_bytes()
        if not filename:
            raise ValueError("Give a filename with the bytes.")
        path = self._path(entry, "documents/upload")
        return Document.read(self._http.upload(path, {"documentType": document_type}, (filename, file)))

    def void(self, entry: EntryRef, reason: str = "", *, idempotency_key: str | None = None) -> Entry:
        """Voids the entry and its payments, in the ledger too."""
        body = encode({"reason": reason})
        return Entry.read(self._http.post(self._path(entry, "void"), body, idempotency_key))

    def refund(
        self,
        entry: EntryRef,
        amount: Decimal | int | str | None = None,
        *,
        date: dt.date | None = None,
        account_id: UUID | str | None = None,
        as_credit: bool | None = None,
        idempotency_key: str | None = None,
    ) -> Entry:
        """Refunds `amount`, or all that is left. `data["creditId"]` names the credit, if one was made.

        Give your own id for the refund as `idempotency_key`, so that a job that runs twice refunds once.
        """
        body = encode({"amount": amount, "date": date, "accountId": account_id, "asCredit": as_credit})
        return Entry.read(self._http.post(self._path(entry, "refund"), body, idempotency_key))

    def _path(self, entry: EntryRef, rest: str) -> str:
        return f"/entries/{entry if isinstance(entry, int) else self.entry(entry).id}/{rest}"


def _chunks(entries: Iterable[EntryInput | FollowUp], size: int) -> Iterator[list[bytes | Result]]:
    chunk: list[bytes | Result] = []
    used = 0
    for entry in entries:
        prepared = _prepare(entry)
        needed = len(prepared) if isinstance(prepared, bytes) else 0
        if used + needed > MAX_CHUNK_BYTES:
            yield chunk
            chunk, used = [], 0
        chunk.append(prepared)
        used += needed
        if len(chunk) == size:
            yield chunk
            chunk, used = [], 0
    if chunk:
        yield chunk


def _prepare(entry: EntryInput | FollowUp) -> bytes | Result:
    """The entry as JSON, or its rejection if it cannot be sent."""
    try:
        if len(encoded := encode(entry)) <= MAX_CHUNK_BYTES:
            return encoded
        problem = Problem("too_large", "This entry is larger than a request may be.")
    except TypeError as error:
        problem = Problem("invalid", str(error))
    return Result(entry.get("externalId"), "rejected", None, (problem,))
