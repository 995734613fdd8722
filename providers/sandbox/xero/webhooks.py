"""Signed deliveries, the intent-to-receive handshake that comes first, and retries."""

import secrets
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from string import ascii_uppercase

from providers.sandbox.messages import to_json
from providers.sandbox.tables import Record
from providers.sandbox.webhooks import post, signature
from providers.sandbox.xero import clock
from providers.sandbox.xero.render import API_PATH
from providers.sandbox.xero.schema import ENTITIES
from providers.sandbox.xero.store import Event, Store

ANNOUNCED = ("Contact", "Invoice", "CreditNote")
REPLY_DEADLINE_SECONDS = 5
RETRY_SECONDS = 15 * 60
GIVE_UP_SECONDS = 24 * 3600

Delivery = tuple[bytes, dict[str, str]]


def describe(store: Store, origin: str, event: Event) -> Record:
    described: Record = {
        "resourceUrl": f"{origin}{API_PATH}/{ENTITIES[event.entity].plural}/{event.id}",
        "resourceId": event.id,
        "eventDateUtc": clock.iso(int(time.time() * 1000), "milliseconds"),
        "eventType": "CREATE" if event.operation.upper() == "CREATE" else "UPDATE",
        "eventCategory": event.entity.upper(),
        "tenantId": store.settings.tenant_id,
        "tenantType": "ORGANISATION",
    }
    if event.entity == "CreditNote" and (note := store.tables["CreditNote"].rows.get(event.id)):
        described["data"] = {"Type": note["Type"], "Status": note["Status"]}
    return described


def delivery(key: str, events: Sequence[Record], first_sequence: int) -> Delivery:
    body = to_json(
        {
            "events": events,
            "firstEventSequence": first_sequence if events else 0,
            "lastEventSequence": first_sequence + len(events) - 1 if events else 0,
            "entropy": "".join(secrets.choice(ascii_uppercase) for _ in range(20)),
        }
    )
    return body, {"Content-Type": "application/json; charset=utf-8", "x-xero-signature": signature(key, body)}


def intent_to_receive(key: str) -> list[tuple[bytes, dict[str, str], int]]:
    wrong_key = secrets.token_hex()
    return [(*delivery(each, [], 0), 200 if each == key else 401) for each in (wrong_key, key, wrong_key)]


class Subscription:
    """Posts to one address, in order, in the background. Its state changes on that one thread only.

    Events wait until the receiver has passed the handshake and has taken the events before them.
    """

    def __init__(self, url: str, key: str) -> None:
        self.url = url
        #: "unverified", "ok", "retrying" or "disabled".
        self.status = "unverified"
        self._key = key
        self._statuses: list[int | None] = []
        self._waiting: list[Record] = []
        self._sequence = 1
        self._is_verified = False
        self._failing_since: float | None = None
        self._tried_at = 0.0
        self._worker = ThreadPoolExecutor(max_workers=1, thread_name_prefix="sandbox-webhooks")

    def send(self, events: list[Record]) -> None:
        """Post these after any that wait. With none, it only retries, and only if that is due."""
        if events or self._is_retry_due():
            self._worker.submit(self._deliver, events)

    def verify(self) -> bool:
        return self._worker.submit(self._enable).result()

    def wait(self) -> list[int | None]:
        return self._worker.submit(self._statuses.copy).result()

    def _is_retry_due(self) -> bool:
        return self.status == "retrying" and time.time() >= self._tried_at + RETRY_SECONDS

    def _enable(self) -> bool:
        self._is_verified, self._failing_since = self._shake_hands(), None
        self.status = "ok" if self._is_verified else "unverified"
        if self._is_verified and self._waiting:
            self._attempt()
        return self._is_verified

    def _deliver(self, events: list[Record]) -> None:
        self._waiting += events
        if (events and self.status != "disabled") or self._is_retry_due():
            self._attempt()

    def _attempt(self) -> None:
        self._tried_at = time.time()
        self._is_verified = self._is_verified or self._shake_hands()
        status, is_bare = None, False
        if self._is_verified:
            status, is_bare = self._post(*delivery(self._key, self._waiting, self._sequence))
        self._statuses.append(status)
        if status == 200 and is_bare:
            self._sequence += len(self._waiting)
            self.status, self._waiting, self._failing_since = "ok", [], None
        else:
            self._failing_since = self._failing_since or self._tried_at
            self.status = (
                "disabled" if self._tried_at - self._failing_since >= GIVE_UP_SECONDS else "retrying"
            )

    def _shake_hands(self) -> bool:
        posts = intent_to_receive(self._key)
        return all(self._post(body, headers) == (status, True) for body, headers, status in posts)

    def _post(self, body: bytes, headers: dict[str, str]) -> tuple[int | None, bool]:
        """The status, and whether it came with no body and no cookie, as Xero demands."""
        reply = post(self.url, body, headers, REPLY_DEADLINE_SECONDS)
        return reply.status, not reply.body and "set-cookie" not in reply.headers
