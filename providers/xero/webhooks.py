"""Verifying and reading Xero's webhooks. Its intent-to-receive handshake is a delivery with no events."""

import uuid
from collections.abc import Mapping

from providers.interface import BadSignature, BadWebhook, Hint, Ref, Subject
from providers.toolkit.exact_json import Row, loads
from providers.toolkit.signatures import is_signed

from .wire import CONTACT, CREDIT_NOTE, INVOICE

_CATEGORIES = {
    "INVOICE": (INVOICE, Subject.TRANSACTION),
    "CREDITNOTE": (CREDIT_NOTE, Subject.TRANSACTION),
    "CONTACT": (CONTACT, Subject.PARTY),
}


def read_webhook(body: bytes, headers: Mapping[str, str], secret: str) -> list[Hint]:
    if not is_signed(body, headers.get("x-xero-signature", ""), secret):
        raise BadSignature("The webhook's signature does not match the app's webhook key.")
    try:
        return [_hint(event) for event in loads(body)["events"] if event.get("eventCategory") in _CATEGORIES]
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise BadWebhook("The webhook is not in Xero's format.") from error


def _hint(event: Row) -> Hint:
    record_type, subject = _CATEGORIES[event["eventCategory"]]
    ref = Ref(record_type, str(uuid.UUID(event["resourceId"])))
    return Hint(company_id=str(event["tenantId"]), ref=ref, subject=subject)
