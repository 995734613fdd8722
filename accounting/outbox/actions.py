"""Managing endpoints, and replaying what was sent. They send the books elsewhere, so only owners may."""

import datetime as dt
from collections.abc import Collection, Sequence
from contextlib import suppress
from uuid import UUID

from cryptography.fernet import InvalidToken
from django.utils import timezone

from accounting.audit.actions import difference, record
from accounting.connections.secrets import seal, unseal
from accounting.errors import Conflict, Invalid, NotFound, Outcome
from accounting.locks import lock_until_commit
from accounting.text import check_text
from accounting.workspaces.actor import OWNERS, Actor, acting

from .addresses import check_url, parse_url
from .delivery import wake
from .events import compose, enqueue
from .models import SUBSCRIBABLE, DeliveryStatus, EventType, OutboundWebhook, WebhookEndpoint
from .signing import new_secret

# Every event is written once for each, in the transaction of whoever caused it.
MAX_ACTIVE_ENDPOINTS = 20
OLD_SECRET_SIGNS_FOR = dt.timedelta(days=1)


def create_endpoint(
    actor: Actor, *, url: str, source: str = "", event_types: Collection[str] = (), is_active: bool = True
) -> tuple[WebhookEndpoint, str]:
    """The endpoint and its secret, which is not shown again."""
    with acting(actor, OWNERS):
        secret = new_secret()
        endpoint = WebhookEndpoint(workspace=actor.workspace, sealed_secrets=seal({"current": secret}))
        _save(endpoint, url, source, event_types, is_active)
        record(actor, "WEBHOOK_ENDPOINT_CREATED", id=endpoint.pk, name=str(endpoint))
        return endpoint, secret


def change_endpoint(
    actor: Actor,
    endpoint: WebhookEndpoint,
    *,
    url: str | None = None,
    source: str | None = None,
    event_types: Collection[str] | None = None,
    is_active: bool | None = None,
) -> WebhookEndpoint:
    """Events that are still waiting go to the new address. None is written while it is not active."""
    with acting(actor, OWNERS):
        endpoint = _locked(endpoint)
        before = _described(endpoint)
        _save(
            endpoint,
            endpoint.url if url is None else url,
            endpoint.source if source is None else source,
            endpoint.event_types if event_types is None else event_types,
            endpoint.is_active if is_active is None else is_active,
        )
        change = difference(before, _described(endpoint))
        record(actor, "WEBHOOK_ENDPOINT_UPDATED", None, id=endpoint.pk, name=str(endpoint), **change)
        wake(endpoint.pk)
        return endpoint


def replace_secret(actor: Actor, endpoint: WebhookEndpoint) -> str:
    """The old secret also signs for a while, so that the receiver can change over with no gap."""
    with acting(actor, OWNERS):
        endpoint, secrets = _locked(endpoint), {"current": new_secret()}
        with suppress(InvalidToken):
            secrets["previous"] = unseal(endpoint.sealed_secrets)["current"]
        endpoint.sealed_secrets = seal(secrets)
        endpoint.previous_secret_until = timezone.now() + OLD_SECRET_SIGNS_FOR
        endpoint.save(update_fields=["sealed_secrets", "previous_secret_until"])
        record(actor, "WEBHOOK_SECRET_REPLACED", id=endpoint.pk, name=str(endpoint))
        return secrets["current"]


def send_test(actor: Actor, endpoint: WebhookEndpoint) -> OutboundWebhook:
    with acting(actor, OWNERS):
        endpoint = _locked(endpoint)
        if not endpoint.is_active:
            raise _inactive(endpoint)
        delivery = compose(endpoint, EventType.TEST, timezone.now(), {})
        enqueue([delivery])
        _resume({endpoint.pk})
        return delivery


def replay(actor: Actor, delivery_ids: Sequence[UUID]) -> list[Outcome[OutboundWebhook]]:
    """Sends each again now, under its old id and with a full set of attempts."""
    with acting(actor, OWNERS):
        found = OutboundWebhook.objects.select_related("endpoint").in_bulk(delivery_ids)
        outcomes: list[Outcome[OutboundWebhook]] = []
        for pk in delivery_ids:
            if pk not in found:
                outcomes.append(Outcome(refusal=NotFound("There is no such delivery.")))
            elif not found[pk].endpoint.is_active:
                outcomes.append(Outcome(refusal=_inactive(found[pk].endpoint)))
            else:
                outcomes.append(Outcome(found[pk]))
        if due := [outcome.unwrap() for outcome in outcomes if outcome.ok]:
            _resume({delivery.endpoint_id for delivery in due})  # endpoints first, as a worker locks them
            OutboundWebhook.objects.filter(pk__in=[delivery.pk for delivery in due]).update(
                status=DeliveryStatus.PENDING, tries=0, due_at=timezone.now()
            )
            record(actor, "WEBHOOKS_REPLAYED", count=len(due))
        return outcomes


def _locked(endpoint: WebhookEndpoint) -> WebhookEndpoint:
    return WebhookEndpoint.objects.select_for_update(no_key=True).get(pk=endpoint.pk)


def _save(
    endpoint: WebhookEndpoint, url: str, source: str, event_types: Collection[str], is_active: bool
) -> None:
    endpoint.url = check_text(url, "url", limit=2000, required=True)
    endpoint.source = check_text(source, "source", limit=100)
    if unknown := sorted(set(event_types) - dict(SUBSCRIBABLE).keys()):
        raise Invalid(f'There is no event "{unknown[0]}".', code="invalid_choice", attr="event_types")
    if is_active or endpoint._state.adding:
        check_url(endpoint.url)
    else:
        parse_url(endpoint.url)  # one that is no longer allowed can still be switched off
    lock_until_commit(f"endpoints {endpoint.workspace_id}")
    others = WebhookEndpoint.objects.filter(is_active=True).exclude(pk=endpoint.pk)
    if is_active and others.count() >= MAX_ACTIVE_ENDPOINTS:
        raise Conflict(f"A workspace has at most {MAX_ACTIVE_ENDPOINTS} active endpoints.", code="too_many")
    endpoint.event_types, endpoint.is_active = sorted(set(event_types)), is_active
    endpoint.paused_until = None
    endpoint.save()


def _described(endpoint: WebhookEndpoint) -> dict[str, object]:
    events = ", ".join(EventType(each).label for each in endpoint.event_types) or "All"
    return {"host": str(endpoint), "source": endpoint.source, "events": events, "active": endpoint.is_active}


def _resume(endpoint_ids: set[UUID]) -> None:
    WebhookEndpoint.objects.filter(pk__in=endpoint_ids).update(paused_until=None)
    for endpoint_id in endpoint_ids:
        wake(endpoint_id)


def _inactive(endpoint: WebhookEndpoint) -> Conflict:
    return Conflict(f"{endpoint} is switched off. Switch it on first.", code="endpoint_inactive")
