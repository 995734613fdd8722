"""Where a document or a payment posts."""

from decimal import Decimal

from providers.sandbox.tables import Record
from providers.sandbox.xero.documents import POSTED
from providers.sandbox.xero.schema import SALES_TYPES
from providers.sandbox.xero.store import Store

#: Whether each type of document debits (1) or credits (-1) its receivable or payable account.
CONTROL_SIGNS = {"ACCREC": 1, "ACCRECCREDIT": -1, "ACCPAY": -1, "ACCPAYCREDIT": 1}
NO_ACCOUNT = "No account"


def postings_of(store: Store, entity: str, record: Record) -> list[tuple[str, Decimal]]:
    if record.get("Status") not in POSTED:
        return []
    document = store.document(record["Invoice"]["InvoiceID"])[1] if entity == "Payment" else record
    sign = CONTROL_SIGNS[document["Type"]]
    control = _system_account(store, "DEBTORS" if document["Type"] in SALES_TYPES else "CREDITORS")
    if entity == "Payment":
        amount = sign * record["Amount"]
        return [(control, -amount), (account_name(store, record["Account"]), amount)]
    postings = [(control, sign * document["Total"])]
    for line in document["LineItems"]:
        if "LineAmount" in line:
            tax = line["TaxAmount"] if document["LineAmountTypes"] == "Inclusive" else 0
            postings.append((account_name(store, line), -sign * (line["LineAmount"] - tax)))
    postings.append((_system_account(store, "GST"), -sign * document["TotalTax"]))
    return [(name, amount) for name, amount in postings if amount]


def account_name(store: Store, holder: Record) -> str:
    return str(store.get("Account", holder["AccountID"])["Name"]) if "AccountID" in holder else NO_ACCOUNT


def _system_account(store: Store, role: str) -> str:
    return str(store.find("Account", "SystemAccount", role)[0]["Name"])
