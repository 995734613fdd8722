"""Mappings decide where entries land, and release what they blocked."""

import pytest

from accounting.errors import Conflict, Invalid
from accounting.models import AuditEvent
from providers.mappings import lists
from providers.mappings.actions import delete_mapping, map_category, map_party
from providers.models import PartyMapping


def posted_to(linked, entry):
    record = linked.record(entry)
    return {name for name, _ in linked.company.postings(record.external_type, record.external_id)}


def test_a_mapping_or_a_pull_releases_what_waited_and_sales_follow_a_remapping(books, linked):
    fees, postage = books.category("Fees", "REVENUE"), books.category("Postage")
    sale, bill = books.entry(kind="INVOICE", category=fees, party_name="Cedar"), books.entry(category=postage)
    linked.work()
    assert "Fees has no QuickBooks account" in linked.record(sale).error

    def remap(name):
        return map_category(
            books.actor, linked.connection, fees, external_id=linked.company.account(name)["Id"]
        )

    assert remap("Services").external_name == "Services"
    linked.work()
    assert "Services" in posted_to(linked, sale)
    assert linked.record(bill).status == "FAILED"

    linked.company.create("Account", {"Name": "Postage", "AccountType": "Expense"})
    lists.pull_chart_of_accounts(books.actor, linked.connection)
    mapping = remap("Consulting Income")
    assert "Consulting Income" in posted_to(
        linked, linked.synced(kind="INVOICE", category=fees, party_name="Cedar")
    )
    assert "Postage" in posted_to(linked, bill)

    delete_mapping(books.actor, mapping)
    unmapped = books.entry(kind="INVOICE", category=fees, party_name="Cedar")
    linked.work()
    assert linked.record(unmapped).error_code == "missing_mapping"
    events = AuditEvent.objects.filter(type__in=["MAPPING_CHOSEN", "MAPPING_DELETED"])
    assert [event.data["externalName"] for event in events.order_by("pk")] == [
        "Services",
        *["Consulting Income"] * 2,
    ]


def test_a_party_mapping_for_every_currency_replaces_the_home_one(books, linked):
    party, connection = linked.synced().party, linked.connection
    other = linked.company.create("Vendor", {"DisplayName": "Acme Holdings"})["Id"]
    map_party(books.actor, connection, party, external_id="77", external_type="Vendor", currency="EUR")
    mapping = map_party(books.actor, connection, party, external_id=other, external_type="vendor")

    assert mapping.external_type == "Vendor"
    assert dict(PartyMapping.objects.values_list("currency", "external_id")) == {"EUR": "77", "": other}
    assert linked.theirs(linked.synced())["VendorRef"]["value"] == other

    for attr, value in {"external_type": "Employee", "external_id": " ", "currency": "euro"}.items():
        with pytest.raises(Invalid) as refused:
            map_party(
                books.actor, connection, party, **{"external_id": "1", "external_type": "Vendor", attr: value}
            )
        assert refused.value.attr == attr
    with pytest.raises(Conflict, match="no ledger"):
        map_party(books.actor, books.manual_connection(), party, external_id="1", external_type="Vendor")
