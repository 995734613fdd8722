"""Invoices, bills and credit notes: what may be entered, and what may change afterwards."""

import re

from providers.sandbox.tables import Record
from providers.sandbox.xero import lists
from providers.sandbox.xero.errors import Invalid
from providers.sandbox.xero.lines import FIGURES, build_line, totals
from providers.sandbox.xero.schema import SALES_TYPES
from providers.sandbox.xero.store import Store
from providers.sandbox.xero.writing import ZERO, Write

CANCELLED = ("VOIDED", "DELETED")
POSTED = ("AUTHORISED", "PAID")
_OPENING = ("DRAFT", "SUBMITTED", "AUTHORISED")
MAY_BECOME = {
    None: _OPENING,
    "DRAFT": (*_OPENING, "DELETED"),
    "SUBMITTED": (*_OPENING, "DELETED"),
    "AUTHORISED": ("AUTHORISED", "VOIDED"),
    "PAID": ("PAID",),
}
#: `If-Modified-Since` misses a change to these alone on a document that is partly paid.
UNNOTICED = {"DueDate", "SentToContact"}
FIXED_ONCE_PAID = ("Date", "CurrencyCode", "CurrencyRate", "LineAmountTypes")
LINE_FIXED_ONCE_PAID = ("LineItemID", *FIGURES, "TaxType", "TaxAmount")
HAS_PAYMENTS = "This document cannot be edited as it has a payment or credit note allocated to it."


def save(write: Write, entity: str, asked: Record, old: Record | None) -> Record:
    store = write.store
    status = _next_status(store, entity, asked, old)
    if old:
        write.require_unlocked(old["Date"])
    if old and status in CANCELLED:
        return store.save(entity, {**old, "Status": status, "AmountDue": ZERO})

    document = {**(old or _blank(write, entity)), **asked, "Status": status}
    _check_heading(write, entity, document, old)
    contact = lists.contact_named_by(store, document.get("Contact", {}), old)
    keeps_rate = old and old["CurrencyCode"] == document["CurrencyCode"]
    rate = document["CurrencyRate"] if keeps_rate else asked.get("CurrencyRate")
    document["CurrencyRate"] = write.currency_rate(document["CurrencyCode"], rate)
    document["LineItems"] = _lines(write, document, asked, old)
    document |= totals(document)
    if document["Total"] < 0:
        raise Invalid("The Total for this document must be greater than or equal to zero.")
    if old and is_settled_in_part(old):
        _check_paid_edit(old, document, contact)
    if entity == "Invoice" and status in POSTED and not (old and old["Status"] in POSTED):
        _use_an_approval(store)

    # Nothing is refused past this point, so a record that fails leaves no contact or number behind.
    is_sale = document["Type"] in SALES_TYPES
    document["Contact"] = {"ContactID": lists.trade_with(write, contact, is_sale)}
    if is_sale and not document[f"{entity}Number"]:
        document[f"{entity}Number"] = _next_number(store, entity)
    if not is_sale and not store.settings.purchases_keep_reference:
        document["Reference"] = ""
    if write.miscount:
        document = _miscounted(write, document)
    document = with_balance(document, document.get("FullyPaidOnDate", document["Date"]))
    if old and is_settled_in_part(old):
        changed = {field for field, value in document.items() if old.get(field) != value}
        if changed <= UNNOTICED:
            return store.put(entity, document)
    return store.save(entity, document)


def is_settled_in_part(document: Record) -> bool:
    return bool(document["AmountPaid"] or document["AmountCredited"])


def with_balance(document: Record, settled_on: str) -> Record:
    """The document with what is still due, and the status that follows from it."""
    document = {field: value for field, value in document.items() if field != "FullyPaidOnDate"}
    document["AmountDue"] = document["Total"] - document["AmountPaid"] - document["AmountCredited"]
    if document["Status"] not in POSTED:
        return document
    if document["AmountDue"] > 0:
        return document | {"Status": "AUTHORISED"}
    return document | {"Status": "PAID", "FullyPaidOnDate": settled_on}


def holding_number(store: Store, entity: str, number: str) -> list[Record]:
    found = store.find(entity, f"{entity}Number", number)
    frees = store.settings.voiding_frees_numbers
    return [document for document in found if not (frees and document["Status"] in CANCELLED)]


def _blank(write: Write, entity: str) -> Record:
    return {
        f"{entity}Number": "",
        "Reference": "",
        "Date": write.store.today(),
        "LineAmountTypes": "Exclusive",
        "LineItems": [],
        "CurrencyCode": write.store.settings.home_currency,
        "SentToContact": False,
        "AmountPaid": ZERO,
        "AmountCredited": ZERO,
        "CreatedByApp": not write.by_hand,
    }


def _next_status(store: Store, entity: str, asked: Record, old: Record | None) -> str:
    was = old["Status"] if old else None
    status = str(asked.get("Status", was or "DRAFT"))
    if old and is_settled_in_part(old):
        is_editable = old["Type"] == "ACCREC" or (
            entity == "Invoice" and store.settings.paid_bills_accept_edits
        )
        if status in CANCELLED or not is_editable:
            raise Invalid(HAS_PAYMENTS)
    elif was == "PAID":  # Only because its total is zero.
        was, status = "AUTHORISED", status.replace("PAID", "AUTHORISED")
    if status not in MAY_BECOME.get(was, ()):
        label = "Invoice" if entity == "Invoice" else "Credit note"
        raise Invalid(f"{label} not of valid status for {'modification' if old else 'creation'}")
    return status


def _check_heading(write: Write, entity: str, document: Record, old: Record | None) -> None:
    if "Type" not in document:
        raise Invalid("The Type field is mandatory.")
    if old and old["Type"] != document["Type"]:
        raise Invalid("The Type of a document cannot be changed.")
    write.require_unlocked(document["Date"])
    if entity == "Invoice" and document["Status"] in POSTED and "DueDate" not in document:
        raise Invalid("The document DueDate field must be specified.")
    if document.get("Url") and not re.fullmatch(r"https?://[^\s/?#]+\S*", document["Url"]):
        raise Invalid("The Url must be a valid absolute url.")
    number = document[f"{entity}Number"]
    if not (number.isascii() and number.isprintable()):
        raise Invalid(f"The {entity}Number can only contain printable ASCII characters.")
    is_new_number = not old or old[f"{entity}Number"].casefold() != number.casefold()
    must_be_unique = document["Type"] in SALES_TYPES and write.store.settings.refuse_duplicate_numbers
    if is_new_number and must_be_unique and _is_taken(write.store, entity, number):
        raise Invalid(f"{'Invoice' if entity == 'Invoice' else 'Credit Note'} # must be unique.")


def _is_taken(store: Store, entity: str, number: str) -> bool:
    return any(other["Type"] in SALES_TYPES for other in holding_number(store, entity, number))


def _next_number(store: Store, entity: str) -> str:
    while True:
        number = f"{'INV' if entity == 'Invoice' else 'CN'}-{store.count(entity):04}"
        if not _is_taken(store, entity, number):
            return number


def _lines(write: Write, document: Record, asked: Record, old: Record | None) -> list[Record]:
    kept = {line["LineItemID"]: line for line in old["LineItems"]} if old else {}
    if "LineItems" in asked:
        named = [line["LineItemID"] for line in asked["LineItems"] if "LineItemID" in line]
        if len(kept.keys() & named) < len(named):
            raise Invalid("Could not find line item(s) with the given LineItemID on this document.")
        lines = [build_line(write, document, line) for line in asked["LineItems"]]
    elif old and any(old[field] != document[field] for field in ("LineAmountTypes", "Status")):
        # Lines that were not sent again are judged afresh, exactly as they are stored.
        as_stored = Write(write.store, by_hand=True, unit_places=4, warnings=write.warnings)
        stale = ("TaxAmount",) if old["LineAmountTypes"] != document["LineAmountTypes"] else ()
        lines = [
            build_line(as_stored, document, {field: line[field] for field in line if field not in stale})
            for line in kept.values()
        ]
    else:
        lines = list(kept.values())
    if not lines and document["Status"] in POSTED:
        raise Invalid("One or more line items must be specified.")
    return lines


def _check_paid_edit(old: Record, document: Record, contact: Record) -> None:
    def fixed(version: Record) -> list[object]:
        lines = [[line.get(field) for field in LINE_FIXED_ONCE_PAID] for line in version["LineItems"]]
        return [*(version[field] for field in FIXED_ONCE_PAID), *lines]

    changes_contact = contact.get("ContactID") != old["Contact"]["ContactID"]
    if fixed(old) != fixed(document) or (changes_contact and old["AmountCredited"]):
        raise Invalid(HAS_PAYMENTS)


def _use_an_approval(store: Store) -> None:
    if store.settings.approvals_left is None:
        return
    if store.settings.approvals_left <= 0:
        raise Invalid("You have reached the limit of invoices you can approve.")
    store.settings.approvals_left -= 1


def _miscounted(write: Write, document: Record) -> Record:
    lines = [dict(line) for line in document["LineItems"]]
    if priced := next((line for line in lines if "LineAmount" in line), None):
        priced["LineAmount"] += write.miscount
    document = document | {"LineItems": lines}
    return document | totals(document)
