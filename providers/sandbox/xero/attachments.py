"""Files on invoices and credit notes."""

import base64
import re

from providers.sandbox.messages import Request
from providers.sandbox.tables import Record
from providers.sandbox.xero.errors import Invalid
from providers.sandbox.xero.store import Store

MOST_FILES = 10
MOST_BYTES = 10_000_000
FORBIDDEN_IN_NAMES = re.compile(r'[:"/\\|?*+<>\x00]')


def on_document(store: Store, document_id: str) -> list[Record]:
    return store.find("Attachment", "DocumentID", document_id)


def attach(store: Store, document_id: str, name: str, request: Request, include_online: bool) -> Record:
    """POST replaces a file of the same name. PUT adds another beside it."""
    entity, document = store.document(document_id)
    if not name.strip() or FORBIDDEN_IN_NAMES.search(name):
        raise Invalid("The file name contains characters that are not allowed.")
    if not 0 < len(request.body) <= MOST_BYTES:
        raise Invalid("The file must not be empty, or larger than 10 MB.")
    if not request.media_type or request.media_type.startswith("multipart/"):
        raise Invalid("Send the file's raw bytes, with its own Content-Type.")
    existing = on_document(store, document_id)
    old = next((each for each in existing if each["FileName"] == name and request.method == "POST"), {})
    if not old and len(existing) >= MOST_FILES:
        raise Invalid(f"A document can have at most {MOST_FILES} attachments.")
    fields = {
        "DocumentID": document_id,
        "FileName": name,
        "MimeType": request.media_type,
        "ContentLength": len(request.body),
        "IncludeOnline": include_online,
    }
    attachment = store.save("Attachment", old | fields)
    store.note("file", attachment["AttachmentID"], base64.b64encode(request.body).decode())
    if store.settings.attachments_touch_documents:
        store.save(entity, document)
    return attachment


def content(store: Store, attachment_id: str) -> bytes:
    store.get("Attachment", attachment_id)
    return base64.b64decode(store.notes["file"][attachment_id])
