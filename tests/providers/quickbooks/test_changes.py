"""Updates, voids and deletions."""

import dataclasses

import pytest

from providers.interface import Kind, State

from .facts import DAY, part, payment


@pytest.mark.parametrize("kind", Kind)
def test_an_update_replaces_lines_and_tax_in_the_same_record(open_ledger, kind):
    ledger = open_ledger(country="GB")
    line, code = ledger.sale if kind.is_sale else ledger.cost, ledger.codes["20.0% S"]
    fact = ledger.entry(kind, line("100", part("20"), tax_code=code), line("5"))
    record = first = ledger.push(fact)
    for lines in ([line("50", part("9.99"), tax_code=code)], [line("1"), line("2"), line("3")]):
        changed = ledger.entry(kind, *lines, marker=fact.marker, description="")
        record = ledger.update(changed, record)
        assert (record.ref, record.content.total, record.content.tax) == (
            first.ref,
            changed.total,
            changed.tax,
        )


def test_an_update_keeps_what_the_bookkeeper_added(ledger):
    fact = ledger.entry()
    record = ledger.push(fact)
    (line,) = record.raw["Line"]
    line["AccountBasedExpenseLineDetail"] |= {
        "CustomerRef": {"value": ledger.customer},
        "ClassRef": {"value": "1"},
    }
    ledger.write("Bill", {**record.raw, "DepartmentRef": {"value": "1"}})
    theirs = ledger.read(record)
    assert theirs == record

    raw = ledger.update(ledger.entry(Kind.BILL, ledger.cost("75"), marker=fact.marker), theirs).raw
    detail = raw["Line"][0]["AccountBasedExpenseLineDetail"]
    assert (raw["TotalAmt"], raw["DepartmentRef"]["value"]) == (75, "1")
    assert (detail["CustomerRef"]["value"], detail["ClassRef"]["value"]) == (ledger.customer, "1")


def test_an_update_fails_if_the_record_has_moved_on(ledger):
    fact = ledger.entry()
    record = ledger.push(fact)
    ledger.update(dataclasses.replace(fact, description="Theirs"), record)
    plan = ledger.provider.update([(dataclasses.replace(fact, description="Ours"), record)])
    assert ledger.results(plan)[fact.marker].problem.code == "stale"


def test_invoices_are_voided_and_the_other_documents_deleted(ledger):
    records = ledger.carry_out(ledger.provider.push([ledger.entry(kind) for kind in [*Kind, Kind.INVOICE]]))
    removed = {record.ref: record.state for record in ledger.void(*records)}
    assert [removed[record.ref] for record in records] == [State.VOIDED, *[State.DELETED] * 3, State.VOIDED]
    assert {ref: record.state for ref, record in ledger.provider.fetch(list(removed)).items()} == removed
    assert ledger.read(records[0]).content.description == "March"


@pytest.mark.parametrize("kind", [Kind.INVOICE, Kind.BILL])
def test_a_paid_document_is_voided_only_after_its_payments(ledger, kind):
    document = ledger.push(ledger.entry(kind))
    paid = [ledger.push(payment(document, "40", ledger.accounts["Checking"])) for _ in range(2)]
    plan = ledger.provider.void({document.marker: ledger.read(document)})
    assert plan.problems[document.marker][0].code == "has_payments"

    ledger.void(*paid)
    assert [ledger.read(record).state for record in paid] == [State.VOIDED] * 2
    assert ledger.void(ledger.read(document))[0].state is not State.LIVE


def test_nothing_is_moved_out_of_closed_books_or_voided_in_them(ledger):
    fact = ledger.entry()
    record = ledger.push(fact)
    ledger.company.close_books(DAY)
    ledger.refresh()
    moved = ledger.provider.update([(dataclasses.replace(fact, date=fact.due_date), record)])
    voided = ledger.provider.void({fact.marker: record})
    assert moved.problems[fact.marker][0].code == voided.problems[fact.marker][0].code == "ledger_closed"
    ledger.push(payment(record, "100", ledger.accounts["Checking"], date=fact.due_date))
