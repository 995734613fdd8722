"""The sandbox's replies have the fields that replies from QuickBooks itself have."""

import json

import pytest

from tests.providers.sandbox.client import version

# These come from the sample company's own settings and addresses.
OF_THAT_COMPANY = {"CustomField", "BillAddr", "ShipAddr", "DefaultTaxCodeRef"}


@pytest.fixture
def recorded(reference_data):
    return lambda name: json.loads(
        (reference_data / "ledgers/quickbooks/replies" / f"{name}.json").read_text()
    )


def paths(value, prefix=""):
    if isinstance(value, list):
        return {path for element in value for path in paths(element, prefix)}
    if not isinstance(value, dict):
        return {prefix}
    kept = {name: inner for name, inner in value.items() if name not in OF_THAT_COMPANY}
    return {path for name, inner in kept.items() for path in paths(inner, f"{prefix}.{name}")}


def test_records_have_every_recorded_field(recorded, open_company):
    api = open_company(sales_tax="manual")
    invoice = api.post("invoice", api.invoice(DocNumber="1")).json()
    voided = api.post("invoice", version(invoice["Invoice"]), operation="void").json()
    replies = {
        "invoice-create": invoice,
        "invoice-voided": voided,
        "invoice-deleted": api.post("invoice", version(voided["Invoice"]), operation="delete").json(),
        "customer-create": api.post("customer", {"DisplayName": "Doe"}).json(),
        "doc-bill-create": api.post("bill", api.bill()).json(),
        "doc-creditmemo-create": api.post("creditmemo", api.invoice(DocNumber="2")).json(),
        "doc-query-account": api.get("query", query="select * from Account").json(),
        "doc-query-taxcode": api.get("query", query="select * from TaxCode").json(),
        "doc-query-taxrate": api.get("query", query="select * from TaxRate").json(),
    }
    assert {name: paths(recorded(name)) - paths(reply) for name, reply in replies.items()} == {
        name: set() for name in replies
    }


def test_faults_have_exactly_the_recorded_fields(recorded, api, company):
    api.save("Vendor", {"DisplayName": "Oak"})
    replies = {
        "fault-2010-unknown-property": api.post("invoice", {"BadJson": 1}),
        "fault-6240-duplicate-name": api.post("vendor", {"DisplayName": "Oak"}),
        "fault-4000-http200": api.get("query", query='select "'),
    }
    company.expire_tokens()
    replies["fault-401-token-expired"] = api.get("preferences")
    for name, reply in replies.items():
        assert paths(reply.json()) == paths(recorded(name)), name
