"""`POST /upload`: files, each with its metadata, in a multipart body."""

import base64
import re
from email.message import Message
from email.parser import HeaderParser
from pathlib import PurePosixPath
from typing import cast

from providers.sandbox.messages import Request, from_json
from providers.sandbox.quickbooks.books import Books
from providers.sandbox.quickbooks.errors import Refusal, business_rule, missing, unsupported
from providers.sandbox.quickbooks.store import Record, Store

LARGEST_UPLOAD_BYTES = 100 * 1024 * 1024
APPROVED_EXTENSIONS = (
    *(".ai", ".csv", ".doc", ".docx", ".eps", ".gif", ".jpeg", ".jpg"),
    *(".ods", ".pdf", ".png", ".rtf", ".tif", ".txt", ".xls", ".xlsx", ".xml"),
)


def upload(books: Books, request: Request) -> list[Record]:
    """The `AttachableResponse`: an Attachable or a Fault for each file."""
    if len(request.body) > LARGEST_UPLOAD_BYTES:
        raise business_rule("An upload can be 100 MB at most.")
    parts = _parts(request)
    outcomes = []
    for name, (headers, content) in parts.items():
        if name.startswith("file_content_"):
            _, metadata = parts.get(name.replace("content", "metadata", 1), (None, b"{}"))
            try:
                outcomes.append({"Attachable": _attach(books, metadata, headers, content)})
            except Refusal as refusal:
                outcomes.append(refusal.as_fault())
    if not outcomes:
        raise missing("file_content_01")
    return outcomes


def file_content(store: Store, attachable_id: str) -> bytes:
    store.get("Attachable", attachable_id)
    return base64.b64decode(store.notes["file"].get(attachable_id, ""))


def _attach(books: Books, metadata: bytes, headers: Message, content: bytes) -> Record:
    try:
        fields = {"FileName": headers.get_filename(), "ContentType": headers.get_content_type()}
        fields |= from_json(metadata)
    except (ValueError, TypeError):
        raise Refusal(
            "2010", "Property Name:failed to parse json object; the file's metadata is invalid"
        ) from None
    if PurePosixPath(str(fields["FileName"])).suffix.lower() not in APPROVED_EXTENSIONS:
        raise business_rule("This type of file cannot be attached.")
    record = books.save("Attachable", fields)
    path = f"/v3/company/{books.store.settings.realm_id}/download/{record['Id']}"
    record = record | {
        "Size": len(content),
        "FileAccessUri": path,
        "TempDownloadUri": f"https://files.invalid/{record['Id']}?signature=not-for-logs",
    }
    books.store.put("Attachable", record)
    books.store.note("file", record["Id"], base64.b64encode(content).decode())
    return record


def _parts(request: Request) -> dict[str, tuple[Message, bytes]]:
    boundary = re.search(r'boundary="?([^";]+)', request.headers.get("content-type", ""))
    if request.media_type != "multipart/form-data" or boundary is None:
        raise unsupported("uploading anything but multipart/form-data")
    parts = {}
    # Split by hand, since the email package may alter the line endings in a binary file.
    for part in (b"\r\n" + request.body).split(b"\r\n--" + boundary[1].encode())[1:-1]:
        head, _, content = part.removeprefix(b"\r\n").partition(b"\r\n\r\n")
        headers = HeaderParser().parsestr(head.decode(errors="replace"))
        if headers.get("Content-Transfer-Encoding", "").lower() == "base64":
            headers.set_payload(content)
            content = cast(bytes, headers.get_payload(decode=True))
        parts[str(headers.get_param("name", header="content-disposition"))] = headers, content
    return parts
