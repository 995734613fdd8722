"""The sandbox's replies have the fields that Xero's have, and none that Xero's OpenAPI document lacks."""

import json

import pytest
import yaml
from jsonschema import Draft4Validator, FormatChecker

from tests.providers.sandbox.xero.client import allocation, bill, credit, invoice, line, payment

# These come from the sample organisation's own set-up, or from features that the sandbox lacks.
OF_THAT_COMPANY = {
    *("Addresses", "Phones", "ContactGroups", "ContactPersons", "Balances", "PaymentTerms", "Tracking"),
    *("BrandingTheme", "BrandingThemeID", "ItemCode", "BatchPayment", "BatchPaymentID", "ValidationErrors"),
}
# Real replies have these, though the document does not.
UNDOCUMENTED = {
    "Id",
    "ID",
    "Status",
    "ProviderName",
    "DateTimeUTC",
    "DateString",
    "DueDateString",
    "ValidationErrors",
}


def fields(value, prefix=""):
    """Each path, with the type of what is there."""
    if isinstance(value, list):
        return {path for element in value for path in fields(element, prefix)}
    if not isinstance(value, dict):
        return {(prefix, type(value).__name__)}
    kept = {name: inner for name, inner in value.items() if name not in OF_THAT_COMPANY}
    return {path for name, inner in kept.items() for path in fields(inner, f"{prefix}.{name}")}


@pytest.fixture
def replies(api, company):
    itemised = {"summarizeErrors": "false"}
    api.save("Contacts", {"Name": "Oak", "ContactNumber": "c1"})
    replies = {
        "invoice_put": api.put("Invoices", invoice(), **itemised),
        "bill_created": api.put("Invoices", bill()),
        "credit_note_put": api.put("CreditNotes", credit(line(60)), **itemised),
    }
    sale, note = company.records("Invoice")[0], company.records("CreditNote")[0]
    replies["allocation_put"] = api.put(
        f"CreditNotes/{note['CreditNoteID']}/Allocations", allocation(sale, 60)
    )
    replies["payment_put"] = api.put("Payments", payment(sale, 40))
    replies["attachment_put"] = api.attach(f"Invoices/{sale['InvoiceID']}", "a.pdf", IncludeOnline="true")
    for name in ("sales", "credited", "bills_same_number"):
        replies[f"invoices_page_{name}"] = api.get("Invoices", page=1)
    company.close_books("2026-01-31")
    return replies | {
        "payments_list": api.get("Payments", page=1),
        "payment_delete": api.post(
            f"Payments/{company.records('Payment')[0]['PaymentID']}", {"Status": "DELETED"}
        ),
        "contacts_page": api.get("Contacts", page=1),
        "accounts": api.get("Accounts"),
        "tax_rates": api.get("TaxRates"),
        "organisation": api.get("Organisation"),
    }


def test_replies_have_every_recorded_field(reference_data, replies, api, company):
    def recorded(name):
        return fields(json.loads((reference_data / f"ledgers/xero/replies/{name}.json").read_text()))

    taken = {"Name": "Oak", "AccountNumber": "1", "EmailAddress": "a@example.com"}
    taken |= {"AccountsReceivableTaxType": "NONE", "AccountsPayableTaxType": "NONE"}
    replies["error_400_contact_name_taken"] = api.put("Contacts", taken)
    replies["connections"] = api.get("/connections")
    replies["error_403_wrong_tenant"] = api.get("Invoices", {"xero-tenant-id": None})
    company.expire_tokens()
    replies["error_401_token_expired"] = api.get("Invoices")
    missing = {name: recorded(name) - fields(reply.json()) for name, reply in replies.items()}
    assert {name: paths for name, paths in missing.items() if paths} == {}


def test_replies_fit_the_openapi_document(reference_data, replies, api):
    text = (reference_data / "ledgers/xero/spec/xero_accounting.yaml").read_text()
    # The paths are nine tenths of the file, and slow to parse.
    document = yaml.load(text[text.index("\ncomponents:") :], getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    schemas = document["components"]["schemas"]
    for schema in schemas.values():
        if "properties" in schema:
            schema["properties"] = {name: {} for name in UNDOCUMENTED} | schema["properties"]
            schema["additionalProperties"] = False
    problems = []
    for reply in (*replies.values(), api.get("Currencies"), api.get("CreditNotes", page=1)):
        [plural] = reply.json().keys() & schemas.keys()
        validator = Draft4Validator(document | schemas[plural], format_checker=FormatChecker())
        problems += [
            f"{error.json_path}: {error.message[:100]}" for error in validator.iter_errors(reply.json())
        ]
    assert problems == []
