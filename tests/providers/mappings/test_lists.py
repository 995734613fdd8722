"""Pulling the ledger's lists from the sandbox."""

from decimal import Decimal

import pytest
from django.db import connection as database
from django.test.utils import CaptureQueriesContext

from accounting.chart.actions import save_tax_rate, system_account
from accounting.errors import Conflict, Forbidden
from accounting.models import AuditEvent, Category, Party, TaxRate
from accounting.parties.actions import save_party
from providers.connections.ledger import Ledger
from providers.interface import LedgerAccount, LedgerParty, LedgerTaxCode, Ref, Role
from providers.mappings import lists
from providers.mappings.actions import map_category, map_party
from providers.mappings.lists import Pulled
from providers.models import CategoryMapping, LedgerName, PartyMapping, TaxMapping

PULLS = (lists.pull_chart_of_accounts, lists.pull_parties, lists.pull_tax_codes)


def account_of(category):
    return CategoryMapping.objects.get(category=category).external_id


def test_accounts_match_by_name_and_type_and_collisions_do_not_fail_the_pull(books, link):
    travel = books.category("travel", code="T1")
    squatter = books.category("Postage", code="6500")
    other_type = books.category("Software", "ASSET")
    linked = link()
    company = linked.company

    assert account_of(travel) == company.account("Travel")["Id"]
    assert Category.objects.get(pk=travel.pk).code == "T1"
    meals = linked.category("Meals")
    assert (meals.parent_id, meals.code) == (travel.pk, "6710")
    assert linked.category("Rent").code == ""
    assert not CategoryMapping.objects.filter(category__in=[squatter, other_type]).exists()
    assert account_of(system_account("BANK")) == company.account("Checking")["Id"]
    assert Category.objects.filter(name="Checking").get().system_role == "BANK"
    assert (
        account_of(system_account("UNCATEGORISED_EXPENSE")) == company.account("Uncategorized Expense")["Id"]
    )
    assert CategoryMapping.objects.count() == len(company.records("Account"))

    events = AuditEvent.objects.count()
    assert [pull(books.actor, linked.connection) for pull in PULLS] == [Pulled(0, 0)] * 3
    assert AuditEvent.objects.count() == events


def test_the_chart_follows_the_ledger_but_a_chosen_mapping_stands(books, linked):
    company, connection = linked.company, linked.connection
    rent, software, insurance = map(linked.category, ("Rent", "Software", "Insurance"))
    utilities_id = company.account("Utilities")["Id"]
    map_category(books.actor, connection, rent, external_id=utilities_id)
    company.edit("Account", account_of(software), Name="Subscriptions")
    company.deactivate("Account", account_of(insurance))

    assert lists.pull_chart_of_accounts(books.actor, connection) == Pulled(created=1, updated=2)
    assert account_of(rent) == utilities_id
    assert account_of(linked.category("Rent (QuickBooks)")) == company.account("Rent")["Id"]
    assert linked.category("Subscriptions") == software
    assert not Category.objects.get(pk=insurance.pk).is_active
    assert lists.pull_chart_of_accounts(books.actor, connection) == Pulled(0, 0)


def test_namesakes_loops_and_vanished_accounts(linked):
    def account(id_, name, parent_id=None, code=""):
        return LedgerAccount(id=id_, code=code, name=name, type="EXPENSE", parent_id=parent_id)

    odd = [
        account("c1", "Fuel", "p1", "X"), account("c2", "Fuel", "p2", "X"), account("p1", "Vans"),
        account("p2", "Boats"), account("a", "A\0" + "a" * 300, "b"), account("b", "B", "a"),
    ]  # fmt: skip
    assert lists.store_accounts(Ledger(linked.connection), odd).created == 6
    assert {each.parent.name for each in Category.objects.filter(name="Fuel")} == {"Vans", "Boats"}
    active = LedgerName.objects.filter(list="ACCOUNT", is_active=True)
    assert {"Vans:Fuel", "Boats:Fuel"} < set(active.values_list("name", flat=True))
    assert active.count() == 6
    assert system_account("BANK").is_active


def test_parties(books, linked):
    company, connection = linked.company, linked.connection
    known, chosen = (save_party(books.actor, name=name) for name in ("ACME  corp", "Birch"))
    ids = {
        name: company.create("Vendor", {"DisplayName": name})["Id"]
        for name in ("Acme Corp", "Birch", "B Ltd", "Old")
    }
    company.create("Customer", {"DisplayName": "Cedar"})
    company.deactivate("Vendor", ids["Old"])
    map_party(books.actor, connection, chosen, external_id=ids["B Ltd"], external_type="Vendor")

    assert lists.pull_parties(books.actor, connection) == Pulled(created=1, updated=2)
    assert set(PartyMapping.objects.values_list("party__name", "role", "external_name")) == {
        (known.name, "VENDOR", "Acme Corp"),
        ("Birch", "VENDOR", "B Ltd"),
        ("Cedar", "CUSTOMER", "Cedar"),
    }
    assert [party.roles for party in Party.objects.order_by("name")] == [["VENDOR"], ["VENDOR"], ["CUSTOMER"]]
    assert lists.pull_parties(books.actor, connection) == Pulled(0, 0)


def test_a_long_list_takes_no_more_queries(linked):
    def queries(numbers):
        parties = [
            LedgerParty(ref=Ref("Vendor", str(n)), role=Role.VENDOR, name=f"V{n}", currency="USD")
            for n in numbers
        ]
        accounts = [LedgerAccount(id=f"a{n}", code="", name=f"A{n}", type="EXPENSE") for n in numbers]
        with CaptureQueriesContext(database) as captured:
            assert lists.store_parties(Ledger(linked.connection), parties).created == len(numbers)
            assert lists.store_accounts(Ledger(linked.connection), accounts).created == len(numbers)
        return len(captured)

    queries([0])
    assert queries([1, 2]) == queries(range(3, 300))


def test_tax_codes_keep_their_parts_and_never_change_a_local_rate(books, link):
    same = save_tax_rate(books.actor, name="gst", rate=Decimal(5))
    differs = save_tax_rate(books.actor, name="HST ON", rate=Decimal(15))
    linked = link({"country": "CA", "sales_tax": "manual"})

    mapped = {each.external_name: each.tax_rate for each in TaxMapping.objects.all()}
    assert mapped["GST"] == same
    assert (mapped["HST ON"].name, TaxRate.objects.get(pk=differs.pk).rate) == ("HST ON (13%)", 15)
    assert [part.rate for part in mapped["GST/QST QC"].components.all()] == [5, Decimal("9.975")]

    reverse_charge = LedgerTaxCode(
        id="rc", name="RC", components=(("In", Decimal(20)), ("Out", Decimal(-20)))
    )
    withheld = LedgerTaxCode(id="w", name="Withheld", components=(("Out", Decimal(-20)),))
    assert lists.store_tax_codes(Ledger(linked.connection), [reverse_charge, withheld]) == Pulled(1, 0)
    assert TaxRate.objects.get(name="RC").rate == 0


def test_refusals(books, linked):
    with pytest.raises(Forbidden):
        lists.pull_parties(books.member("VIEWER"), linked.connection)
    with pytest.raises(Conflict, match="has no ledger"):
        lists.pull_parties(books.actor, books.manual_connection())
    linked.company.revoke_grant()
    with pytest.raises(Conflict, match="Connect it again"):
        lists.pull_parties(books.actor, linked.connection)
