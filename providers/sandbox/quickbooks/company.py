"""One sandbox company, as tests and the demo see it."""

import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import asdict
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

from providers.sandbox.app import App
from providers.sandbox.faults import Faults
from providers.sandbox.messages import Call, Reply, Request
from providers.sandbox.quickbooks import seed, webhooks
from providers.sandbox.quickbooks.books import Books
from providers.sandbox.quickbooks.gateway import Gateway
from providers.sandbox.quickbooks.grants import Grant
from providers.sandbox.quickbooks.postings import postings_of
from providers.sandbox.quickbooks.references import PARTY_OF, currency_reference
from providers.sandbox.quickbooks.schema import TAX_LISTS, TRANSACTIONS
from providers.sandbox.quickbooks.store import Event, Record, Store
from providers.sandbox.quickbooks.uploads import file_content
from providers.sandbox.state import StateFile
from providers.sandbox.webhooks import WebhookSender, require_loopback


class Company:
    """Every method is safe to call from any thread. Records come back as copies.

    The bookkeeper's methods raise Refusal where QuickBooks' own screens would refuse.
    """

    def __init__(self, store: Store, app: App, state_file: StateFile | None) -> None:
        self.store = store
        self.settings = store.settings
        self.realm_id = store.settings.realm_id
        self.faults = Faults()
        self.calls: list[Call] = []
        #: Every change since the sandbox started, whether or not a webhook was sent for it.
        self.events: list[Event] = []
        self.grant = Grant(store)
        self.gateway = Gateway(store, self.grant, self.faults)
        self._app = app
        self._state_file = state_file
        self._bookkeeper = Books(store, by_hand=True)
        self._sender = WebhookSender(webhooks.REPLY_DEADLINE_SECONDS)
        self._lock = threading.RLock()

    @contextmanager
    def opened(self) -> Iterator[Store]:
        """Hold the company: delayed requests land first, and changes are saved and announced after."""
        with self._lock:
            self.gateway.injector.land_delayed_requests()
            try:
                yield self.store
            finally:
                self._save()
                self._announce()

    def handle(self, request: Request) -> Reply:
        with self.opened():
            return self.log(request, self.gateway.call(request))

    def log(self, request: Request, reply: Reply) -> Reply:
        self.calls.append(Call(request.method, request.path, request.query, reply.status))
        return reply

    # Looking

    @property
    def name(self) -> str:
        return self.settings.name

    def records(self, entity: str) -> list[Record]:
        """All records of an entity, oldest first, inactive ones included."""
        with self.opened() as store:
            return deepcopy(list(store.tables[entity].rows.values()))

    def record(self, entity: str, id: str) -> Record:
        with self.opened() as store:
            return deepcopy(store.get(entity, id))

    def account(self, name: str) -> Record:
        return self._named("Account", name)

    def tax_code(self, name: str) -> Record:
        return self._named("TaxCode", name)

    def postings(self, entity: str, id: str) -> list[tuple[str, Decimal]]:
        """Account names and amounts in the transaction's currency. Debits are positive."""
        with self.opened() as store:
            store.get(entity, id)
            postings = postings_of(store, id)
            return [(store.get("Account", p.account_id)["Name"], Decimal(p.amount)) for p in postings]

    def attachment_content(self, id: str) -> bytes:
        with self.opened() as store:
            return file_content(store, id)

    # The bookkeeper's hand

    def create(self, entity: str, body: Mapping[str, Any]) -> Record:
        """Enter a record. A transaction's currency defaults to its party's, as it does on screen."""
        with self.opened() as store:
            if entity in TRANSACTIONS:
                party_entity = PARTY_OF.get(entity, "Customer")
                party_id = body.get(f"{party_entity}Ref", {}).get("value")
                party = store.tables[party_entity].rows.get(party_id, {})
                body = {"CurrencyRef": currency_reference(store, party), **body}
            return deepcopy(self._bookkeeper.save(entity, dict(body)))

    def edit(self, entity: str, id: str, **fields: Any) -> Record:
        """Change the named fields and keep the rest. An empty string clears a text field."""
        with self.opened() as store:
            lines = {"Line": store.get(entity, id)["Line"]} if entity == "Payment" else {}
            body = {**lines, **fields, **self._version(entity, id), "sparse": True}
            return deepcopy(self._bookkeeper.save(entity, body))

    def void(self, entity: str, id: str) -> Record:
        with self.opened():
            return deepcopy(self._bookkeeper.void(entity, self._version(entity, id)))

    def delete(self, entity: str, id: str) -> None:
        with self.opened():
            self._bookkeeper.delete(entity, self._version(entity, id))

    def deactivate(self, entity: str, id: str) -> Record:
        return self.edit(entity, id, Active=False)

    def merge(self, entity: str, absorbed_id: str, survivor_id: str) -> Record:
        with self.opened():
            return deepcopy(self._bookkeeper.merge(entity, absorbed_id, survivor_id))

    def close_books(self, through: date | str | None) -> None:
        """Refuse the API any write dated on or before this day. None reopens the books."""
        with self.opened():
            self.settings.books_closed_on = str(date.fromisoformat(str(through))) if through else None

    def add_tax_code(self, name: str, *percents: Decimal | str | int) -> Record:
        """Add a code with one rate for each percentage."""
        with self.opened():
            rates = [(f"{name} {percent}%", percent, "1") for percent in percents]
            return deepcopy(seed.add_tax_code(self._bookkeeper, name, rates))

    # Tokens and request ids

    def credentials(self) -> dict[str, str]:
        """What a connection needs right now. If the app is not connected, this connects it afresh."""
        with self.opened():
            if not self.grant.tokens:
                self.grant.issue()
            tokens = self.grant.tokens
            return {
                "clientId": self._app.client_id,
                "clientSecret": self._app.client_secret,
                "accessToken": tokens["access_token"],
                "refreshToken": tokens["refresh_token"],
                "tokenExpiresAt": datetime.fromtimestamp(tokens["access_expires_at"], UTC).isoformat(),
                "webhookSecret": self._app.webhook_secret,
                "realmId": self.realm_id,
            }

    @property
    def is_connected(self) -> bool:
        return bool(self.grant.tokens)

    def expire_tokens(self) -> None:
        """End the access token early. The refresh token still works."""
        with self.opened():
            self.grant.expire_access()

    def revoke_grant(self) -> None:
        with self.opened():
            self.grant.revoke()

    def forget_request_ids(self) -> None:
        with self.opened() as store:
            for request_id in list(store.notes["reply"]):
                store.note("reply", request_id, None)

    @property
    def honour_request_ids(self) -> bool:
        return self.settings.honour_request_ids

    @honour_request_ids.setter
    def honour_request_ids(self, honour: bool) -> None:
        with self.opened():
            self.settings.honour_request_ids = honour

    # Webhooks

    @property
    def webhook_url(self) -> str | None:
        return self.settings.webhook_url

    @webhook_url.setter
    def webhook_url(self, url: str | None) -> None:
        if url:
            require_loopback(url)
        with self.opened():
            self.settings.webhook_url = url

    @property
    def webhook_format(self) -> str:
        return self.settings.webhook_format

    @webhook_format.setter
    def webhook_format(self, body_format: str) -> None:
        if body_format not in webhooks.FORMATS:
            raise ValueError(f"webhook_format must be {' or '.join(webhooks.FORMATS)}, not {body_format!r}.")
        with self.opened():
            self.settings.webhook_format = body_format

    def webhook_delivery(self, events: Iterable[tuple[Any, ...]]) -> tuple[bytes, dict[str, str]]:
        """The signed body and headers for events, each an Event or (entity, id, operation)."""
        changes = [Event(*event) for event in events]
        return webhooks.delivery(changes, self.realm_id, self.webhook_format, self._app.webhook_secret)

    def wait_for_webhooks(self) -> list[int | None]:
        """Block until every webhook so far was posted, and return the status that each received."""
        return self._sender.wait()

    def _named(self, entity: str, name: str) -> Record:
        for record in self.records(entity):
            if name in (record["Name"], record.get("FullyQualifiedName")):
                return record
        raise LookupError(f"{self.name} has no {entity} named {name!r}.")

    def _version(self, entity: str, id: str) -> Record:
        return {"Id": id, "SyncToken": self.store.get(entity, id)["SyncToken"]}

    def _save(self) -> None:
        store = self.store
        if self._state_file:
            if (settings := asdict(self.settings)) != store.notes["company"].get("settings"):
                store.note("company", "settings", settings)
            if store.unsaved:
                self._state_file.save(self.realm_id, [(*key, value) for key, value in store.unsaved.items()])
        store.unsaved.clear()

    def _announce(self) -> None:
        events = [event for event in self.store.unannounced if event.entity not in (*TAX_LISTS, "Attachable")]
        self.store.unannounced.clear()
        self.events += events
        if events and self.webhook_url:
            self._sender.send(self.webhook_url, *self.webhook_delivery(events))
