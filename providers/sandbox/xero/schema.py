"""The fields that each entity accepts, and the reading of a request's records into plain values."""

import re
from collections.abc import Callable, Mapping
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple

from providers.sandbox.tables import Record
from providers.sandbox.xero import clock
from providers.sandbox.xero.errors import Invalid, Malformed

NO_ID = "00000000-0000-0000-0000-000000000000"
DOCUMENTS = ("Invoice", "CreditNote")
SALES_TYPES = ("ACCREC", "ACCRECCREDIT")
ACCOUNT_TYPES = {
    "ASSET": ("BANK", "CURRENT", "FIXED", "INVENTORY", "NONCURRENT", "PREPAYMENT"),
    "LIABILITY": ("CURRLIAB", "LIABILITY", "TERMLIAB", "PAYG"),
    "EQUITY": ("EQUITY",),
    "REVENUE": ("REVENUE", "SALES", "OTHERINCOME"),
    "EXPENSE": ("EXPENSE", "DIRECTCOSTS", "OVERHEADS", "DEPRECIATN"),
}
CLASS_OF = {kind: account_class for account_class, kinds in ACCOUNT_TYPES.items() for kind in kinds}
GUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError
    return value


def guid(value: Any) -> str:
    if not GUID.fullmatch(text(value)):
        raise ValueError
    return text(value).lower()


def number(value: Any) -> Decimal:
    if isinstance(value, bool) or not isinstance(value, Decimal | int | str):
        raise ValueError
    if not (amount := Decimal(value)).is_finite() or amount.copy_abs() >= 10**12:
        raise ValueError
    return amount


def flag(value: Any) -> bool:
    if value not in (True, False, "true", "false"):
        raise ValueError
    return value in (True, "true")


def day(value: Any) -> str:
    return clock.iso(clock.parse_moment(text(value)))[:10]


def one_of(*choices: str) -> Callable[[Any], str]:
    def read(value: Any) -> str:
        return choices[choices.index(value)]

    return read


class Reference(NamedTuple):
    """Names another record by these fields. Whatever else it holds is ignored."""

    fields: Mapping[str, Any]


#: What replies carry and requests may repeat, to no effect.
COMPUTED = re.compile(
    r"ID|Has\w+|\w+String|UpdatedDateUTC|ValidationErrors|Warnings|(Sub)?Total\w*|Amount(Due|Paid|Credited)"
    r"|RemainingCredit|FullyPaidOnDate|Is(Discounted|Customer|Supplier)|(Pre|Over)payments|Payments"
    r"|CreditNotes|Allocations|Attachments|BankAmount|PaymentType|Contact(Groups|Persons)|MergedToContactID"
    r"|(Sales|Purchases)TrackingCategories|Class|SystemAccount|ReportingCode\w*|Options"
    r"|(DisplayTax|Effective)Rate|CanApplyTo\w+"
)

# A whole number stands for text of at most that length, and a list for many of its one element.
_TRACKING = {"TrackingCategoryID": guid, "TrackingOptionID": guid, "Name": 100, "Option": 100}
_LINE = {
    **dict.fromkeys(["Quantity", "UnitAmount", "LineAmount", "TaxAmount"], number),
    **dict.fromkeys(["DiscountRate", "DiscountAmount"], number),
    **dict.fromkeys(["AccountCode", "TaxType", "ItemCode"], text),
    "LineItemID": guid,
    "AccountID": guid,
    "Description": 4000,
    "Tracking": [_TRACKING],
}
_DOCUMENT = {
    "Contact": Reference({"ContactID": guid, "ContactNumber": 50, "Name": 255}),
    "Status": one_of("DRAFT", "SUBMITTED", "AUTHORISED", "PAID", "VOIDED", "DELETED"),
    "Date": day,
    "DueDate": day,
    "LineAmountTypes": one_of("Exclusive", "Inclusive", "NoTax"),
    "LineItems": [_LINE],
    "Reference": 255,
    "CurrencyCode": text,
    "CurrencyRate": number,
    "BrandingThemeID": guid,
    "SentToContact": flag,
}
_ADDRESS = {
    **{f"AddressLine{line}": 500 for line in range(1, 5)},
    **dict.fromkeys(["City", "Region", "AttentionTo"], 255),
    **dict.fromkeys(["PostalCode", "Country"], 50),
    "AddressType": one_of("POBOX", "STREET"),
}
_PHONE = {
    "PhoneType": one_of("DEFAULT", "DDI", "MOBILE", "FAX"),
    "PhoneNumber": 50,
    "PhoneAreaCode": 10,
    "PhoneCountryCode": 20,
}


class Entity(NamedTuple):
    plural: str
    id_field: str
    scope: str
    fields: Mapping[str, Any]
    #: The flag that marks a record that was not saved.
    error_flag: str = "HasValidationErrors"


ENTITIES = {
    "Invoice": Entity(
        "Invoices",
        "InvoiceID",
        "accounting.invoices",
        {
            **_DOCUMENT,
            "InvoiceID": guid,
            "Type": one_of("ACCREC", "ACCPAY"),
            "InvoiceNumber": 255,
            "Url": text,
            "ExpectedPaymentDate": day,
            "PlannedPaymentDate": day,
        },
        "HasErrors",
    ),
    "CreditNote": Entity(
        "CreditNotes",
        "CreditNoteID",
        "accounting.invoices",
        {
            **_DOCUMENT,
            "CreditNoteID": guid,
            "Type": one_of("ACCRECCREDIT", "ACCPAYCREDIT"),
            "CreditNoteNumber": 255,
        },
        "HasErrors",
    ),
    "Allocation": Entity(
        "Allocations",
        "AllocationID",
        "accounting.invoices",
        {
            "Invoice": Reference({"InvoiceID": guid}),
            "CreditNote": Reference({"CreditNoteID": guid}),
            "Amount": number,
            "Date": day,
        },
    ),
    "Payment": Entity(
        "Payments",
        "PaymentID",
        "accounting.payments",
        {
            "PaymentID": guid,
            "Invoice": Reference({"InvoiceID": guid, "InvoiceNumber": text}),
            "CreditNote": Reference({"CreditNoteID": guid, "CreditNoteNumber": text}),
            "Account": Reference({"AccountID": guid, "Code": text}),
            "Date": day,
            "Amount": number,
            "CurrencyRate": number,
            "Reference": 255,
            "IsReconciled": flag,
            "Status": one_of("AUTHORISED", "DELETED"),
        },
    ),
    "Contact": Entity(
        "Contacts",
        "ContactID",
        "accounting.contacts",
        {
            **dict.fromkeys(["Name", "FirstName", "LastName", "EmailAddress"], 255),
            **dict.fromkeys(["ContactNumber", "AccountNumber", "TaxNumber", "CompanyNumber"], 50),
            **dict.fromkeys(["AccountsReceivableTaxType", "AccountsPayableTaxType"], text),
            **dict.fromkeys(["DefaultCurrency", "BankAccountDetails"], text),
            "ContactID": guid,
            "ContactStatus": one_of("ACTIVE", "ARCHIVED"),
            "Addresses": [_ADDRESS],
            "Phones": [_PHONE],
        },
    ),
    "Account": Entity(
        "Accounts",
        "AccountID",
        "accounting.settings",
        {
            **dict.fromkeys(["TaxType", "CurrencyCode", "BankAccountNumber", "BankAccountType"], text),
            **dict.fromkeys(["EnablePaymentsToAccount", "ShowInExpenseClaims", "AddToWatchlist"], flag),
            "AccountID": guid,
            "Code": 10,
            "Name": 150,
            "Description": 4000,
            "Type": one_of(*CLASS_OF),
            "Status": one_of("ACTIVE", "ARCHIVED", "DELETED"),
        },
    ),
    "TaxRate": Entity(
        "TaxRates",
        "TaxType",
        "accounting.settings",
        {
            **dict.fromkeys(["Name", "TaxType", "ReportTaxType"], text),
            "Status": one_of("ACTIVE", "ARCHIVED", "DELETED", "PENDING"),
            "TaxComponents": [{"Name": text, "Rate": number, "IsCompound": flag, "IsNonRecoverable": flag}],
        },
    ),
    "Currency": Entity("Currencies", "Code", "accounting.settings", {"Code": text, "Description": text}),
    "Attachment": Entity("Attachments", "AttachmentID", "accounting.attachments", {}),
    "Organisation": Entity("Organisations", "OrganisationID", "accounting.settings", {}),
}
SINGULAR = {entity.plural: name for name, entity in ENTITIES.items()}


def read(value: Any, shape: Any, strict: bool, name: str = "record") -> Any:
    """The value as its shape says, without nulls. Raises Malformed. With `strict`, so does a stray field."""
    if isinstance(shape, Reference):
        return read(value, shape.fields, False, name)
    if isinstance(shape, list) and isinstance(value, list):
        return [read(element, shape[0], strict, name) for element in value]
    if isinstance(shape, dict) and isinstance(value, dict):
        for field in value.keys() - shape.keys() if strict else ():
            if not COMPUTED.fullmatch(field):
                raise Malformed(f"Could not find member '{field}' on object '{name}'.")
        return {
            field: read(inner, shape[field], strict, field)
            for field, inner in value.items()
            if field in shape and inner is not None
        }
    try:
        if isinstance(shape, list | dict):
            raise ValueError
        return text(value) if isinstance(shape, int) else shape(value)
    except (ValueError, InvalidOperation, OverflowError):
        raise Malformed(f"Error converting value {str(value)[:80]!r} for '{name}'.") from None


def check_lengths(record: Record, shape: Mapping[str, Any]) -> None:
    for field, value in record.items():
        match shape.get(field):
            case int(most) if len(value) > most:
                raise Invalid(f"The {field} field cannot be more than {most} characters long.")
            case Reference(fields):
                check_lengths(value, fields)
            case [dict(fields)]:
                for element in value:
                    check_lengths(element, fields)
