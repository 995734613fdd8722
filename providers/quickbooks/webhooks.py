"""Verifying and reading Intuit's webhooks, in the CloudEvents format and the one before it."""

from collections.abc import Mapping

from providers.interface import BadSignature, BadWebhook, Hint, Ref, Subject
from providers.toolkit.exact_json import Row, loads
from providers.toolkit.signatures import is_signed

from .wire import KINDS, PARTY_TYPES, PAYMENT_TYPES

_SUBJECTS = {
    **dict.fromkeys((*KINDS, *PAYMENT_TYPES), Subject.TRANSACTION),
    **dict.fromkeys(PARTY_TYPES.values(), Subject.PARTY),
    "Account": Subject.ACCOUNT,
}
_SPELLINGS = {record_type.lower(): record_type for record_type in _SUBJECTS}


def read_webhook(body: bytes, headers: Mapping[str, str], secret: str) -> list[Hint]:
    if not is_signed(body, headers.get("intuit-signature", ""), secret):
        raise BadSignature("The webhook's signature does not match the app's verifier token.")
    try:
        delivery = loads(body)
        if isinstance(delivery, list):
            return [_cloud_event(event) for event in delivery]
        return [
            _hint(notification["realmId"], entity["name"], entity["id"], entity.get("deletedId"))
            for notification in delivery["eventNotifications"]
            for entity in notification["dataChangeEvent"]["entities"]
        ]
    except (AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise BadWebhook("The webhook is in neither of the formats that Intuit uses.") from error


def _cloud_event(event: Row) -> Hint:
    absorbed_id = (event.get("data") or {}).get("deletedid")
    return _hint(event["intuitaccountid"], event["type"].split(".")[1], event["intuitentityid"], absorbed_id)


def _hint(realm_id: object, name: str, record_id: object, absorbed_id: object) -> Hint:
    record_type = _SPELLINGS.get(name.lower(), name[0].upper() + name[1:])
    return Hint(
        company_id=str(realm_id),
        ref=Ref(record_type, str(record_id)),
        subject=_SUBJECTS.get(record_type, Subject.OTHER),
        absorbed_id=str(absorbed_id) if absorbed_id else None,
    )
