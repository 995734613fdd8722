import dataclasses
from decimal import Decimal

import pytest

from providers.interface import AllocationFact, Kind, Link, State

from .facts import DAY, marker, payment


@pytest.mark.parametrize(
    ("kind", "account"),
    [(Kind.INVOICE, "Savings"), (Kind.BILL, "Savings"), (Kind.BILL, "Company Credit Card")],
)
def test_a_payment_settles_its_document_and_leaves_its_content_alone(ledger, kind, account):
    document = ledger.push(ledger.entry(kind))
    fact = payment(document, "40.00", ledger.accounts[account], reference="A-VERY-LONG-BANK-REFERENCE-1")
    paid = ledger.push(fact)
    assert paid.content.links == (Link(target=document.ref, kind=kind, amount=Decimal(40)),)
    assert (paid.content.account_id, paid.content.reference) == (fact.account_id, fact.reference)
    assert ledger.read(document) == document
    assert ledger.read(document).raw["Balance"] == 60

    ledger.update(dataclasses.replace(fact, amount=Decimal(70)), paid)
    assert ledger.read(document).raw["Balance"] == 30


def test_one_transfer_pays_two_bills(ledger):
    bills = [ledger.push(ledger.entry()) for _ in range(2)]
    ledger.carry_out(
        ledger.provider.push([payment(bill, "100", ledger.accounts["Checking"]) for bill in bills])
    )
    assert [ledger.read(bill).raw["Balance"] for bill in bills] == [0, 0]


def test_a_bill_is_not_paid_from_an_expense_account(ledger):
    fact = payment(ledger.push(ledger.entry()), "1", ledger.accounts["Rent"])
    assert ledger.problems(fact) == ["bad_reference"]


@pytest.mark.parametrize(
    ("kind", "credit_kind"), [(Kind.INVOICE, Kind.CREDIT_NOTE), (Kind.BILL, Kind.VENDOR_CREDIT)]
)
def test_a_credit_is_applied_without_moving_money(ledger, kind, credit_kind):
    document, credit = ledger.push(ledger.entry(kind)), ledger.push(ledger.entry(credit_kind))
    fact = AllocationFact(
        marker=marker(),
        target=document.ref,
        target_kind=kind,
        credit=credit.ref,
        party_id=document.content.party_id,
        amount=Decimal(30),
        date=DAY,
        currency="USD",
        exchange_rate=None,
    )
    applied = ledger.update(dataclasses.replace(fact, amount=Decimal(25)), ledger.push(fact))
    assert (applied.state, applied.content.total, len(applied.content.links)) == (State.LIVE, 0, 2)
    assert ledger.read(document).raw["Balance"] == 75
    refusal = ledger.provider.void({credit.marker: ledger.read(credit)})
    assert refusal.problems[credit.marker][0].code == "has_payments"

    assert ledger.void(applied)[0].state is State.VOIDED
    assert ledger.read(document).raw["Balance"] == 100


@pytest.mark.parametrize(("kind", "bank_side"), [(Kind.CREDIT_NOTE, "Credit"), (Kind.VENDOR_CREDIT, "Debit")])
def test_paying_out_a_credit_moves_only_the_bank_and_the_party(ledger, kind, bank_side):
    fact = payment(ledger.push(ledger.entry(kind)), "60.00", ledger.accounts["Checking"])
    record = ledger.push(fact)
    sides = {
        line["JournalEntryLineDetail"]["AccountRef"]["value"]: line["JournalEntryLineDetail"]["PostingType"]
        for line in record.raw["Line"]
    }
    assert sides.pop(fact.account_id) == bank_side
    assert list(sides) == [
        ledger.accounts["Accounts Receivable (A/R)" if kind.is_sale else "Accounts Payable (A/P)"]
    ]
    assert (record.content.total, record.content.party_id, record.content.links) == (60, fact.party_id, ())

    record = ledger.update(dataclasses.replace(fact, amount=Decimal(50)), record)
    assert ledger.void(record)[0].state is State.DELETED
