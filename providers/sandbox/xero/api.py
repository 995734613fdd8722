"""The Accounting API: what each path does, once a call has been let in."""

import uuid
from dataclasses import replace
from decimal import Decimal
from typing import Any
from urllib.parse import unquote

from providers.sandbox.messages import Reply, Request, from_json
from providers.sandbox.tables import Record
from providers.sandbox.xero import attachments, books, reading, settlements
from providers.sandbox.xero.errors import Invalid, Malformed, NotFound, Refusal, validation_failure
from providers.sandbox.xero.render import API_PATH, View
from providers.sandbox.xero.schema import DOCUMENTS, ENTITIES, GUID, NO_ID, SINGULAR
from providers.sandbox.xero.store import Store
from providers.sandbox.xero.writing import ZERO, Write

MOST_BODY_BYTES = 3_500_000
COLLECTIONS = {
    **{plural.lower(): name for plural, name in SINGULAR.items() if name not in ("Allocation", "Attachment")},
    "organisation": "Organisation",
}
PARTS = {"allocations": "Allocation", "attachments": "Attachment"}
#: What else a path may name a record by.
OTHER_KEYS = {"Invoice": "InvoiceNumber", "CreditNote": "CreditNoteNumber", "Contact": "ContactNumber"}
XML_REPLY = "<Response><Status>OK</Status></Response>"


def route(request: Request) -> list[str]:
    """The path's segments, with entities by their own names. It is empty if the first is unknown."""
    segments = [unquote(each) for each in request.path.removeprefix(API_PATH).strip("/").split("/")]
    if segments[0].lower() not in COLLECTIONS:
        return []
    segments[0] = COLLECTIONS[segments[0].lower()]
    if len(segments) > 2:
        segments[2] = PARTS.get(segments[2].lower(), "")
    return segments


def entity_of(request: Request) -> str:
    segments = route(request) or [""]
    return segments[2 if len(segments) > 2 else 0]


def describe(request: Request) -> Request:
    """The request with what a fault needs to know. An invoice call that names ACCPAY is a "Bill" too."""
    entity, is_write = entity_of(request), request.method != "GET"
    entities = {entity, ENTITIES[entity].plural} if entity else set()
    if entity == "Invoice" and (b'"ACCPAY"' in request.body or "ACCPAY" in request.query.get("where", "")):
        entities.add("Bill")
    amounts = b'"Amount"' if entity == "Payment" else b'"LineItems"'
    has_total = is_write and entity in (*DOCUMENTS, "Payment") and amounts in request.body
    return replace(request, is_write=is_write, entities=frozenset(entities), writes_a_total=has_total)


def answer(store: Store, request: Request, origin: str, miscount: Decimal = ZERO) -> Reply:
    try:
        return _Call(store, request, origin, miscount).answer()
    except Refusal as refusal:
        return refusal.reply()


class _Call:
    def __init__(self, store: Store, request: Request, origin: str, miscount: Decimal) -> None:
        self.store = store
        self.request = request
        self.options = {name.lower(): value for name, value in request.query.items()}
        unit_places = 4 if self.options.get("unitdp") == "4" else 2
        self.view = View(store, origin, unit_places)
        self.write = Write(store, unit_places=unit_places, miscount=miscount)

    def answer(self) -> Reply:
        match self.request.method, route(self.request):
            case "GET", [entity]:
                since = self.request.headers.get("if-modified-since")
                return self._ok(reading.listing(self.view, entity, self.options, since))
            case "GET", [entity, key]:
                return self._shown(entity, [self._record(entity, key)])
            case ("PUT", [entity]) | ("POST", [entity]) if entity != "Organisation":
                return self._save(entity)
            case "POST", [entity, key] if entity != "Organisation":
                id_field = ENTITIES[entity].id_field
                return self._save(entity, {id_field: self._record(entity, key)[id_field]})
            case "PUT", ["CreditNote", key, "Allocation"]:
                note_id = self.store.get("CreditNote", key.lower())["CreditNoteID"]
                return self._save("Allocation", {"CreditNote": {"CreditNoteID": note_id}})
            case "DELETE", ["CreditNote", key, "Allocation", allocation_id]:
                return self._remove_allocation(key.lower(), allocation_id.lower())
            case "GET" | "PUT" | "POST", ["Invoice" | "CreditNote" as entity, key, "Attachment", *name]:
                self.store.get(entity, key.lower())
                return self._files(key.lower(), "/".join(name))
            case _, [_] | [_, _]:
                return Reply.text("The method is not allowed on this resource", 405)
        raise NotFound

    def _record(self, entity: str, key: str) -> Record:
        found = self.store.find(
            entity, ENTITIES[entity].id_field, key.lower() if GUID.fullmatch(key) else key
        )
        if not found and entity in OTHER_KEYS:
            found = self.store.find(entity, OTHER_KEYS[entity], key)
        if not found or (entity == "Account" and found[0]["Status"] == "DELETED"):
            raise NotFound
        return found[0]

    def _save(self, entity: str, from_path: Record | None = None) -> Reply:
        if len(self.request.body) > MOST_BODY_BYTES:
            return Reply.text("The request is too large", 413)
        sent = self._sent(entity)
        # All are read before any is saved, since a body that cannot be read fails as a whole.
        asked = [books.read(self.store, entity, each) | (from_path or {}) for each in sent]
        elements = [self._save_one(entity, *pair) for pair in zip(sent, asked, strict=True)]
        if not self.store.settings.replies_keep_order:
            elements.reverse()
        # Where the OpenAPI document gives a call no such parameter, it has no effect.
        is_post = self.request.method == "POST"
        can_itemise = not (is_post and (from_path or entity == "Payment"))
        if can_itemise and self.options.get("summarizeerrors", "").lower() == "false":
            return self._ok({ENTITIES[entity].plural: elements})
        failed = [element for element in elements if element.pop("StatusAttributeString") == "ERROR"]
        return validation_failure(failed) if failed else self._ok({ENTITIES[entity].plural: elements})

    def _sent(self, entity: str) -> list[Any]:
        if self.request.media_type != "application/json":
            raise Malformed("The body is read as XML unless its Content-Type is application/json.")
        try:
            body = from_json(self.request.body)
        except (ValueError, RecursionError):
            raise Malformed("The body is not valid JSON.") from None
        sent = body.get(ENTITIES[entity].plural, [body]) if isinstance(body, dict) and body else None
        if not sent or not isinstance(sent, list):
            raise Malformed(f"No {ENTITIES[entity].plural} were found in the body.")
        return sent

    def _save_one(self, entity: str, sent: Record, asked: Record) -> Record:
        write, id_field = replace(self.write, warnings=[]), ENTITIES[entity].id_field
        try:
            record = books.save(write, entity, asked, may_update=self.request.method == "POST")
        except Invalid as refusal:
            return sent | {
                **({id_field: asked.get(id_field, NO_ID)} if id_field.endswith("ID") else {}),
                ENTITIES[entity].error_flag: True,
                "StatusAttributeString": "ERROR",
                "ValidationErrors": [{"Message": str(refusal)}],
            }
        shown = self.view.show(entity, record) | {"StatusAttributeString": "OK"}
        if entity in DOCUMENTS and "Reference" in asked and not record["Reference"]:
            shown["Reference"] = asked["Reference"]
        if entity == "Allocation":
            shown["ValidationErrors"] = []
            if not self.store.settings.allocation_reply_has_id:
                del shown["AllocationID"]
        if write.warnings:
            shown["StatusAttributeString"] = "WARNING"
            shown["Warnings"] = [{"Message": warning} for warning in write.warnings]
        return shown

    def _remove_allocation(self, note_id: str, allocation_id: str) -> Reply:
        allocation = self.store.get("Allocation", allocation_id)
        if allocation["CreditNote"]["CreditNoteID"] != note_id:
            raise NotFound
        settlements.remove_allocation(self.write, allocation)
        return self._ok(self.view.show("Allocation", allocation) | {"IsDeleted": True})

    def _files(self, document_id: str, name: str) -> Reply:
        if self.request.method != "GET":
            online = reading.is_on(self.options, "includeonline")
            return self._shown(
                "Attachment", [attachments.attach(self.store, document_id, name, self.request, online)]
            )
        files = attachments.on_document(self.store, document_id)
        if not name:
            return self._shown("Attachment", files)
        for file in files:
            if name in (file["AttachmentID"], file["FileName"]):
                content = attachments.content(self.store, file["AttachmentID"])
                return Reply(200, content, {"Content-Type": file["MimeType"]})
        raise NotFound

    def _shown(self, entity: str, records: list[Record]) -> Reply:
        return self._ok({ENTITIES[entity].plural: [self.view.show(entity, record) for record in records]})

    def _ok(self, body: Record) -> Reply:
        if "application/json" not in self.request.headers.get("accept", ""):
            return Reply.text(XML_REPLY, media_type="text/xml")
        envelope = {
            "Id": str(uuid.uuid4()),
            "Status": "OK",
            "ProviderName": "Sandbox App",
            "DateTimeUTC": f"/Date({int(self.store.now() * 1000)})/",
        }
        reply = Reply.json(envelope | body)
        return replace(reply, body=reply.body.replace(b"/", rb"\/"))
