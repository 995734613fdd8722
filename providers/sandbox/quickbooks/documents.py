"""Rules for invoices, bills, credits and journal entries."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import count

from providers.sandbox.quickbooks.errors import Refusal, business_rule, missing
from providers.sandbox.quickbooks.references import (
    CONTROL_ACCOUNTS,
    ZERO,
    cents,
    follow,
    follow_account,
    reference_to,
    require,
    require_same_currency,
    set_currency,
    set_party,
    system_account,
)
from providers.sandbox.quickbooks.schema import SALES
from providers.sandbox.quickbooks.store import Record, Store
from providers.sandbox.quickbooks.tax import set_tax

INVOICE_TERMS = timedelta(days=30)
SALES_DEFAULTS = {"ApplyTaxAfterDiscount": False, "PrintStatus": "NeedToPrint", "EmailStatus": "NotSet"}
INVOICE_DEFAULTS = {
    "AllowIPNPayment": False,
    "AllowOnlinePayment": False,
    # A real company has been seen to switch these on unasked.
    "AllowOnlineCreditCardPayment": True,
    "AllowOnlineACHPayment": True,
}
PARTY_OF_ACCOUNT_TYPE = {account_type: party for party, (_, account_type, _) in CONTROL_ACCOUNTS.items()}


def build_document(store: Store, entity: str, fields: Record, old: Record | None) -> None:
    """Check `fields`, and complete them into the record that the API shows, but for its balance."""
    set_party(store, entity, fields)
    sent = [line for line in require(fields, "Line") if require(line, "DetailType") != "SubTotalLineDetail"]
    discounts = [line for line in sent if line["DetailType"] == "DiscountLineDetail"]
    lines = [_build_line(store, line, fields) for line in sent if line["DetailType"] != "DiscountLineDetail"]
    priced = [line for line in lines if "Amount" in line]
    if not lines:
        raise missing("Line")
    _number_lines(lines, old, first_id=1)

    subtotal = sum((line["Amount"] for line in priced), ZERO)
    discount = sum((_build_discount(store, line, subtotal) for line in discounts), ZERO)
    fields["TotalAmt"] = subtotal - discount + set_tax(store, entity, fields, priced)
    if fields["TotalAmt"] < 0:
        raise business_rule("Enter a transaction amount that is 0 or greater.")

    if entity in SALES:
        lines += [{"Amount": subtotal, "DetailType": "SubTotalLineDetail", "SubTotalLineDetail": {}}]
        fields.update(SALES_DEFAULTS | fields)
    fields["Line"] = lines + discounts
    if entity == "Invoice":
        issued_on = min(date.fromisoformat(fields["TxnDate"]), date.max - INVOICE_TERMS)
        fields.update(INVOICE_DEFAULTS | {"DueDate": str(issued_on + INVOICE_TERMS)} | fields)
    elif entity == "Bill":
        fields.setdefault("DueDate", fields["TxnDate"])


def build_journal_entry(store: Store, fields: Record, old: Record | None) -> None:
    set_currency(store, fields)
    lines = require(fields, "Line")
    difference = ZERO
    for line in lines:
        if require(line, "DetailType") == "DescriptionOnly":
            line.pop("Amount", None)
            continue
        detail = require(line, "JournalEntryLineDetail")
        line["Amount"] = cents(require(line, "Amount"))
        if line["Amount"] < 0:
            raise business_rule("A journal entry's amounts cannot be negative.")
        difference += line["Amount"] if require(detail, "PostingType") == "Debit" else -line["Amount"]
        _set_journal_party(store, detail, follow_account(store, detail, "AccountRef", fields), fields)
    if difference:
        raise business_rule("Please balance debits and credits.")
    _number_lines(lines, old, first_id=0)
    # QuickBooks shows a total of zero on every journal entry.
    fields.update({"Adjustment": False} | fields, TotalAmt=ZERO)


def voided_document(document: Record) -> Record:
    """The same lines, with every amount and quantity at zero."""
    lines = []
    for line in document["Line"]:
        kind = line["DetailType"]
        if "Amount" in line:
            zeroed = {name: ZERO for name in ("Qty", "TaxInclusiveAmt") if name in line[kind]}
            line = {**line, "Amount": ZERO, kind: line[kind] | zeroed}
        lines.append(line)
    tax = {"TxnTaxDetail": {"TotalTax": ZERO}} if "TxnTaxDetail" in document else {}
    return {**document, **tax, "Line": lines, "TotalAmt": ZERO}


def _build_line(store: Store, line: Record, document: Record) -> Record:
    kind = line["DetailType"]
    if kind == "DescriptionOnly" or (kind == "SalesItemLineDetail" and "ItemRef" not in line.get(kind, {})):
        # A sales line with no item is kept as a remark, and its amount is lost without a word.
        kept: Record = {name: line[name] for name in ("Id", "Description") if name in line}
        return {**kept, "DetailType": "DescriptionOnly", "DescriptionLineDetail": {}}

    detail = require(line, kind)
    line["Amount"] = cents(require(line, "Amount"))
    if (
        "Qty" in detail
        and "UnitPrice" in detail
        and cents(detail["Qty"] * detail["UnitPrice"]) != line["Amount"]
    ):
        raise Refusal("6070", f"Amount is not equal to UnitPrice * Qty. Supplied value:{line['Amount']}")
    if kind == "SalesItemLineDetail":
        item = follow(store, "Item", detail, "ItemRef")
        detail["ItemAccountRef"] = item["IncomeAccountRef"]
        follow_account(store, detail, "ItemAccountRef", document)
        return line

    if kind == "AccountBasedExpenseLineDetail":
        account = follow_account(store, detail, "AccountRef", document)
        if account["AccountType"] in PARTY_OF_ACCOUNT_TYPE:
            raise business_rule(f"You can't use an {account['AccountType']} account on a detail line.")
    elif "ExpenseAccountRef" not in follow(store, "Item", detail, "ItemRef"):
        raise business_rule("The product or service has no expense account.")
    if "CustomerRef" in detail:
        follow(store, "Customer", detail, "CustomerRef")
    detail.setdefault("BillableStatus", "NotBillable")
    return line


def _build_discount(store: Store, line: Record, subtotal: Decimal) -> Decimal:
    detail = line.setdefault("DiscountLineDetail", {})
    if detail.setdefault("PercentBased", False):
        line["Amount"] = subtotal * require(detail, "DiscountPercent") / 100
    detail.setdefault("DiscountAccountRef", reference_to(system_account(store, "DiscountsRefundsGiven")))
    follow(store, "Account", detail, "DiscountAccountRef")
    line["Amount"] = amount = cents(require(line, "Amount"))
    return amount


def _set_journal_party(store: Store, detail: Record, account: Record, entry: Record) -> None:
    needed = PARTY_OF_ACCOUNT_TYPE.get(account["AccountType"])
    named = detail.get("Entity", {})
    if needed and named.get("Type") != needed:
        raise business_rule(
            f"When you use {account['AccountType']}, you must choose a {needed.lower()} in the Name field."
        )
    if named:
        party = follow(store, require(named, "Type"), named, "EntityRef")
        if needed:
            require_same_currency(entry, party)
            require_same_currency(entry, account)


def _number_lines(lines: list[Record], old: Record | None, first_id: int) -> None:
    """A line keeps an Id that the record already had. Any other line is new."""
    known = {line["Id"] for line in (old["Line"] if old else ()) if line.get("Id", "").isdecimal()}
    fresh_ids = count(max((int(line_id) + 1 for line_id in known), default=first_id))
    for position, line in enumerate(lines, start=1):
        if line.get("Id") not in known:
            line["Id"] = str(next(fresh_ids))
        known.discard(line["Id"])
        line["LineNum"] = position
