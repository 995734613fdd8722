"""From facts to requests: which calls to make, and what each should leave in QuickBooks."""

from collections.abc import Iterable

from providers.interface import (
    AllocationFact,
    AttachmentFact,
    EntryFact,
    Fact,
    PaymentFact,
    Plan,
    Planned,
    Request,
)
from providers.toolkit.exact_json import Json, dumps

from .attachments import UPLOAD_TARGET, draft_attachment
from .client import BATCH_TARGET
from .documents import draft_document
from .drafts import Draft
from .names import draft_named
from .payments import draft_allocation, draft_payment
from .profile import Profile
from .reading import read_content

BATCH_SIZE = 30


def draft_fact(fact: Fact, profile: Profile) -> Draft:
    match fact:
        case EntryFact():
            return draft_document(fact, profile)
        case PaymentFact():
            return draft_payment(fact, profile)
        case AllocationFact():
            return draft_allocation(fact, profile)
        case AttachmentFact():
            return draft_attachment(fact, profile)
        case _:
            return draft_named(fact, profile)


def make_plan(drafts: Iterable[Draft]) -> Plan:
    problems, alone, together = {}, [], []
    for draft in drafts:
        if draft.problems:
            problems[draft.marker] = tuple(draft.problems)
        elif _goes_alone(draft):
            alone.append([draft])
        else:
            together.append(draft)
    groups = [together[start : start + BATCH_SIZE] for start in range(0, len(together), BATCH_SIZE)]
    return Plan(requests=[_request(group) for group in groups + alone], problems=problems)


def _goes_alone(draft: Draft) -> bool:
    """Intuit documents no batch form for these."""
    voids_invoice = (draft.operation, draft.record_type) == ("void", "Invoice")
    return voids_invoice or draft.allows_duplicate_number or draft.record_type == "Attachable"


def _request(drafts: list[Draft]) -> Request:
    items = tuple(_planned(draft) for draft in drafts)
    if len(drafts) == 1:
        return Request(target=_target(drafts[0]), body=dumps(_body(drafts[0])), items=items)
    batch = [_batch_item(position, draft) for position, draft in enumerate(drafts, start=1)]
    return Request(target=BATCH_TARGET, body=dumps({"BatchItemRequest": batch}), items=items)


def _planned(draft: Draft) -> Planned:
    removes = draft.operation in ("void", "delete")
    return Planned(
        marker=draft.marker,
        record_type=draft.record_type,
        expected=None if removes else read_content(draft.record_type, draft.body, draft.profile),
        adaptations=tuple(draft.adaptations),
    )


def _body(draft: Draft) -> Json:
    if (draft.operation, draft.record_type) == ("create", "Invoice"):
        # QuickBooks can switch these on unasked, and may then email the customer.
        return draft.body | {"AllowOnlineCreditCardPayment": False, "AllowOnlineACHPayment": False}
    return draft.body


def _target(draft: Draft) -> str:
    path = f"/{draft.record_type.lower()}"
    match draft.operation, draft.record_type:
        case "create", "Attachable":
            return UPLOAD_TARGET
        case "delete", _:
            return f"{path}?operation=delete"
        case "void", "Invoice":
            return f"{path}?operation=void"
        case "void", _:
            return f"{path}?operation=update&include=void"
        case _:
            return f"{path}?include=allowduplicatedocnum" if draft.allows_duplicate_number else path


def _batch_item(position: int, draft: Draft) -> Json:
    item = {"bId": str(position), "operation": draft.operation, draft.record_type: _body(draft)}
    if draft.operation == "void":
        item |= {"operation": "update", "optionsData": "void"}
    return item
