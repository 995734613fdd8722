"""What all the organisations of one sandbox have in common."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from providers.sandbox.app import App
from providers.sandbox.limits import SlidingWindow
from providers.sandbox.state import StateFile
from providers.sandbox.xero.grants import Grants
from providers.sandbox.xero.idempotency import IdempotencyKeys


@dataclass
class Platform:
    app: App
    grants: Grants
    state_file: StateFile | None
    origin: Callable[[], str]
    keys: IdempotencyKeys = field(default_factory=IdempotencyKeys)
    app_minute: SlidingWindow = field(default_factory=lambda: SlidingWindow(10_000, seconds=60))
    #: Held while calls are counted, since `app_minute` spans organisations.
    counting: threading.Lock = field(default_factory=threading.Lock)
