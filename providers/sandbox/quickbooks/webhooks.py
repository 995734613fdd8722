"""Webhook bodies in both of Intuit's formats, signed."""

import time
import uuid
from collections.abc import Sequence
from datetime import UTC, datetime

from providers.sandbox.messages import to_json
from providers.sandbox.quickbooks.store import Event, Record
from providers.sandbox.webhooks import signature

FORMATS = ("cloudevents", "legacy")
REPLY_DEADLINE_SECONDS = 3
VERBS = {"Create": "created", "Update": "updated", "Delete": "deleted", "Void": "voided", "Merge": "merged"}


def delivery(
    events: Sequence[Event], realm_id: str, body_format: str, verifier_token: str
) -> tuple[bytes, dict[str, str]]:
    if body_format not in FORMATS:
        raise ValueError(f"The webhook format must be one of {', '.join(FORMATS)}, not {body_format!r}.")
    now = datetime.fromtimestamp(time.time(), UTC)
    if body_format == "legacy":
        change = {"entities": [_legacy_event(event, now) for event in events]}
        body = to_json({"eventNotifications": [{"realmId": realm_id, "dataChangeEvent": change}]})
    else:
        body = to_json([_cloud_event(event, realm_id, now) for event in events])
    return body, {"Content-Type": "application/json", "intuit-signature": signature(verifier_token, body)}


def _legacy_event(event: Event, now: datetime) -> Record:
    return {
        "name": event.entity,
        "id": event.id,
        "operation": event.operation,
        "lastUpdated": f"{now:%Y-%m-%dT%H:%M:%S}.000Z",
        **({"deletedId": event.deleted_id} if event.deleted_id else {}),
    }


def _cloud_event(event: Event, realm_id: str, now: datetime) -> Record:
    return {
        "specversion": "1.0",
        "id": str(uuid.uuid4()),
        "source": "intuit.sandbox",
        "type": f"qbo.{event.entity.lower()}.{VERBS.get(event.operation, event.operation.lower())}.v1",
        "time": f"{now:%Y-%m-%dT%H:%M:%S.%f}000Z",
        "intuitentityid": event.id,
        "intuitaccountid": realm_id,
        "data": {"deletedid": event.deleted_id} if event.deleted_id else {},
    }
