"""One sandbox organisation, as tests and the demo see it."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from providers.sandbox.faults import Faults
from providers.sandbox.messages import Call, Reply, Request
from providers.sandbox.webhooks import require_loopback
from providers.sandbox.xero import webhooks
from providers.sandbox.xero.bookkeeper import Bookkeeper, entity_named
from providers.sandbox.xero.gateway import Gateway
from providers.sandbox.xero.grants import user_id
from providers.sandbox.xero.platform import Platform
from providers.sandbox.xero.store import Event, Store


class Company(Bookkeeper):
    """Every method is safe to call from any thread."""

    def __init__(self, store: Store, platform: Platform) -> None:
        self.store = store
        self.settings = store.settings
        self.tenant_id = store.settings.tenant_id
        self.user = store.settings.user
        #: The `xero_userid` in that user's tokens.
        self.user_id = user_id(self.user)
        self.faults = Faults()
        self.calls: list[Call] = []
        #: Every change that Xero has a webhook for, since the sandbox started, whether or not one was sent.
        self.events: list[Event] = []
        self.gateway = Gateway(store, platform, self.faults)
        self._platform = platform
        self._subscription: webhooks.Subscription | None = None
        self._next_sequence = 1
        self._lock = threading.RLock()
        self._subscribe()

    @contextmanager
    def opened(self) -> Iterator[Store]:
        """Hold the organisation: delayed requests land first, and changes are saved and announced after."""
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

    @property
    def name(self) -> str:
        return self.settings.name

    # Tokens, keys and limits

    def credentials(self, scopes: Sequence[str] | None = None) -> dict[str, str]:
        """What a connection needs right now, connecting if need be. `scopes` makes it a new consent."""
        app = self._platform.app
        access_token, ends_at, refresh_token = self._platform.grants.current_tokens(self.settings, scopes)
        return {
            "clientId": app.client_id,
            "clientSecret": app.client_secret,
            "accessToken": access_token,
            "refreshToken": refresh_token,
            "tokenExpiresAt": datetime.fromtimestamp(ends_at, UTC).isoformat(),
            "webhookSecret": app.webhook_secret,
            "tenantId": self.tenant_id,
        }

    @property
    def is_connected(self) -> bool:
        return self.tenant_id in self._platform.grants.connections(self.user_id)

    def expire_tokens(self) -> None:
        """End the user's access tokens early. The refresh token still works."""
        self._platform.grants.expire_access(self.user_id)

    def revoke_grant(self) -> None:
        """End the user's tokens, and disconnect all of that user's organisations."""
        self._platform.grants.revoke(self.user_id)

    def disconnect(self) -> None:
        """Disconnect this organisation alone. The tokens live on, and get 403 here."""
        self._platform.grants.disconnect(self.user_id, self.tenant_id)

    def forget_request_ids(self) -> None:
        with self.opened():
            self._platform.keys.forget(self.tenant_id)

    @property
    def honour_request_ids(self) -> bool:
        return self.settings.honour_request_ids

    @honour_request_ids.setter
    def honour_request_ids(self, honour: bool) -> None:
        with self.opened():
            self.settings.honour_request_ids = honour

    def leave_calls(self, remaining: int) -> None:
        """Enforce the limits, with only this many of the day's calls left."""
        with self.opened():
            self.settings.enforce_limits = True
            self.gateway.leave_calls(remaining)

    # Webhooks

    @property
    def webhook_url(self) -> str | None:
        """Nothing need answer there yet: the handshake waits for the first event, or `verify_webhook`."""
        return self.settings.webhook_url

    @webhook_url.setter
    def webhook_url(self, url: str | None) -> None:
        if url:
            require_loopback(url)
        with self.opened():
            self.settings.webhook_url = url
            self._subscribe()

    @property
    def webhook_status(self) -> str | None:
        return self._subscription.status if self._subscription else None

    def verify_webhook(self) -> bool:
        """Run the handshake now. If it passes, the webhook is on again and missed events follow."""
        return bool(self._subscription and self._subscription.verify())

    def intent_to_receive(self) -> list[tuple[bytes, dict[str, str], int]]:
        """The handshake's posts, each as body, headers and the status that it must get."""
        return webhooks.intent_to_receive(self._platform.app.webhook_secret)

    def webhook_delivery(self, events: Iterable[tuple[Any, ...]]) -> webhooks.Delivery:
        """The signed body and headers for events, each an Event or (entity, id, operation)."""
        changes = [Event(entity_named(entity), *rest) for entity, *rest in events]
        with self.opened() as store:
            described = [webhooks.describe(store, self._platform.origin(), change) for change in changes]
            first, self._next_sequence = self._next_sequence, self._next_sequence + len(changes)
        return webhooks.delivery(self._platform.app.webhook_secret, described, first)

    def wait_for_webhooks(self) -> list[int | None]:
        """Block until every delivery so far was tried, and return the statuses. None means not delivered."""
        with self.opened():
            subscription = self._subscription
        return subscription.wait() if subscription else []

    def _subscribe(self) -> None:
        url = self.settings.webhook_url
        self._subscription = webhooks.Subscription(url, self._platform.app.webhook_secret) if url else None

    def _save(self) -> None:
        store, state_file = self.store, self._platform.state_file
        if state_file:
            if (settings := asdict(self.settings)) != store.notes["company"].get("settings"):
                store.note("company", "settings", settings)
            if store.unsaved:
                state_file.save(self.tenant_id, [(*key, value) for key, value in store.unsaved.items()])
        store.unsaved.clear()

    def _announce(self) -> None:
        store = self.store
        events = [event for event in store.unannounced if event.entity in webhooks.ANNOUNCED]
        store.unannounced.clear()
        self.events += events
        if self._subscription and self.is_connected:
            self._subscription.send(
                [webhooks.describe(store, self._platform.origin(), each) for each in events]
            )
