"""What the engine lends to an adapter, kept in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from providers.interface import Company, Credentials


@dataclass
class MemoryHost:
    """`calls` lists the buckets of each call. `refresh` is the provider's `refresh_credentials`."""

    origin: str | None
    credentials: dict[str, str]
    company: Company = field(default_factory=lambda: Company(name="", currency=""))
    timeout_seconds: float = 10
    calls: list[tuple[str, ...]] = field(default_factory=list)
    calls_left: int | None = None
    refresh: Callable[[], Credentials] = dict

    def access_token(self, *, rejected: str | None = None) -> str:
        if self.credentials.get("accessToken") == rejected:
            self.credentials |= self.refresh()
        return self.credentials["accessToken"]

    @contextmanager
    def call(self, *buckets: str) -> Iterator[None]:
        self.calls.append(buckets)
        yield

    def note_calls_left(self, calls: int) -> None:
        self.calls_left = calls
