"""QuickBooks' JSON, with every fraction a `Decimal`, and the names of its record types."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import simplejson

from providers.interface import Kind, Role

Json = dict[str, Any]
Row = Mapping[str, Any]

DOCUMENT_TYPES = {
    Kind.INVOICE: "Invoice",
    Kind.BILL: "Bill",
    Kind.CREDIT_NOTE: "CreditMemo",
    Kind.VENDOR_CREDIT: "VendorCredit",
}
KINDS = {record_type: kind for kind, record_type in DOCUMENT_TYPES.items()}
PAYMENT_TYPES = ("Payment", "BillPayment", "JournalEntry")
PARTY_TYPES = {Role.CUSTOMER: "Customer", Role.VENDOR: "Vendor"}
NAME_FIELDS = {"Customer": "DisplayName", "Vendor": "DisplayName", "Employee": "DisplayName", "Item": "Name"}
LIST_TYPES = frozenset({*NAME_FIELDS, "Account", "TaxCode", "TaxRate"})
"""The types whose records are made inactive, and never deleted."""

ZERO = Decimal(0)


def dumps(value: object) -> str:
    return simplejson.dumps(value, use_decimal=True, separators=(",", ":"))


def loads(text: str | bytes) -> Any:
    return simplejson.loads(text, use_decimal=True)


def loads_object(text: str | bytes) -> Json | None:
    """The JSON object in `text`, or None if it holds anything else."""
    try:
        value = loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def plain(value: Decimal) -> Decimal:
    """The same number without trailing zeros, which would count against a limit on decimals."""
    return Decimal(f"{value.normalize():f}") if value else ZERO


def number(row: Row, field: str) -> Decimal:
    """A numeric field. QuickBooks leaves out the empty ones."""
    return Decimal(row.get(field) or 0)


def reference(record_id: str) -> Json:
    return {"value": record_id}


def referred_id(row: Row, field: str) -> str | None:
    value = (row.get(field) or {}).get("value")
    return str(value) if value else None


def is_active(row: Row) -> bool:
    return row.get("Active") is not False
