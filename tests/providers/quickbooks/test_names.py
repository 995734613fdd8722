import dataclasses

from providers.interface import ItemFact, Ref, Role

from .facts import marker, party


def settle(ledger, *facts):
    """Creates what is missing, and shows that a second match finds the very same records."""
    matches = ledger.provider.match_names(facts)
    missing = [
        dataclasses.replace(f, name=matches[f.marker].name) for f in facts if not matches[f.marker].existing
    ]
    made = {record.marker: record.ref for record in ledger.carry_out(ledger.provider.push(missing))}
    for key, again in ledger.provider.match_names(facts).items():
        assert again.existing == (matches[key].existing or made[key])
    return [matches[fact.marker] for fact in facts]


def test_a_party_is_matched_whatever_its_case(ledger):
    (match,) = settle(ledger, party("SUPPLIER"))
    assert (match.existing, match.note) == (Ref("Vendor", ledger.vendor), "")


def test_a_name_that_another_list_holds_is_adapted_visibly(ledger):
    ledger.write("Employee", {"DisplayName": "Sam Lee"})
    matches = settle(ledger, party("Client"), party("Sam Lee"))
    assert [match.name for match in matches] == ["Client (Vendor)", "Sam Lee (Vendor)"]
    assert "Client (Vendor)" in matches[0].note


def test_each_currency_has_a_party_of_its_own(open_ledger):
    (match,) = settle(open_ledger(multicurrency=True), party("Supplier", currency="EUR"))
    assert match.name == "Supplier (Vendor, EUR)"


def test_awkward_names_cross_and_stay_distinct(ledger):
    names = [
        "A: B",
        "A - B",
        "O'Neil & Sons + 5%",
        "back\\slash",
        "tab\there",
        "x" * 600,
        "x" * 601,
        "株式会社",
    ]
    matches = settle(ledger, *map(party, names), party("Twin"), party("Twin", Role.CUSTOMER))
    assert len({match.name for match in matches}) == 10
    assert [bool(match.note) for match in matches[:3]] == [True, False, False]


def test_thirty_names_take_three_calls(ledger):
    ledger.host.calls.clear()
    ledger.provider.match_names([party(f"Supplier number {number}") for number in range(30)])
    assert len(ledger.host.calls) == 3


def test_an_item_counts_only_if_it_posts_to_the_account(ledger):
    right, wrong = (
        ItemFact(marker=marker(), name="Sales", account_id=ledger.accounts[name])
        for name in ("Sales", "Services")
    )
    found, free = settle(ledger, right, wrong)
    assert found.existing == Ref("Item", ledger.item)
    assert (free.existing, free.name) == (None, f"Sales (account {wrong.account_id})")


def test_an_inactive_party_is_listed_but_not_used(ledger):
    ledger.company.deactivate("Vendor", ledger.vendor)
    assert settle(ledger, party("Supplier"))[0].existing is None
    assert [p.ref.id for p in ledger.provider.pull_parties() if not p.active] == [ledger.vendor]
