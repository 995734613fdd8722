"""Each fact's lasting name. None uses a row id, so a fact sent again after a restore gets the same."""

from accounting.models import Allocation, Document, Entry, Party, Payment, Workspace
from providers.interface import make_marker


def for_entry(workspace: Workspace, entry: Entry) -> str:
    return make_marker(workspace.uuid, "entry", *_identity(entry))


def for_payment(workspace: Workspace, payment: Payment) -> str:
    if payment.external_id:
        return make_marker(workspace.uuid, "payment", *_identity(payment.entry), payment.external_id)
    return make_marker(workspace.uuid, "payment", str(payment.uuid))


def for_allocation(workspace: Workspace, allocation: Allocation) -> str:
    return make_marker(workspace.uuid, "allocation", *_identity(allocation.credit), str(allocation.sequence))


def for_document(workspace: Workspace, document: Document) -> str:
    """The same file on the same entry is one attachment, whatever it is filed as."""
    return make_marker(workspace.uuid, "document", *_identity(document.entry), document.sha256)


def for_party(workspace: Workspace, party: Party, role: str, currency: str) -> str:
    return make_marker(workspace.uuid, "party", str(party.uuid), role, currency)


def for_item(workspace: Workspace, account_id: str) -> str:
    return make_marker(workspace.uuid, "item", account_id)


def _identity(entry: Entry) -> tuple[str, ...]:
    return (entry.source, entry.external_id) if entry.external_id else (str(entry.uuid),)
