"""Aged receivables and payables: what each entry still held in its control account on a day."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from django.db.models import Sum

from accounting.chart.actions import system_account
from accounting.chart.models import SystemRole
from accounting.models import Entry

from .accounts import added, natural_sign
from .selection import AGES, Selection
from .table import Column, Link, Row, Style, Table, one_page

_KEYS = [*AGES, "total"]
_AMOUNTS = [Column(key, title, is_money=True) for key, title in (AGES | {"total": "Total"}).items()]
_LAST_DAYS_OVERDUE = (0, 30, 60, 90)


def aged_receivables(selection: Selection) -> Table:
    return _aged(selection, SystemRole.RECEIVABLE, "aged-receivables")


def aged_payables(selection: Selection) -> Table:
    return _aged(selection, SystemRole.PAYABLE, "aged-payables")


def _aged(selection: Selection, role: str, name: str) -> Table:
    """Credits count against what is due, and so do payments on entries that are not yet in the books."""
    items = list(_open_items(selection, role))
    query = {"asOf": selection.end, "projectId": selection.project_id, "by": "entry"}

    def links(party_id: int | None) -> dict[str, Link]:
        ages = {key: key if key in AGES else selection.age for key in _KEYS}
        return {key: Link.to_report(name, **query, partyId=party_id, age=age) for key, age in ages.items()}

    columns = [Column("party", "Party")]
    if selection.by:
        columns += [Column("document", "Entry"), Column("dueDate", "Due")]
        rows = [Row(item, {"document": Link.to_entry(item["entryId"])}) for item in items]
    else:
        by_party = defaultdict(list)
        for item in items:
            by_party[item["partyId"], item["party"]].append(item)
        rows = [
            Row({"partyId": party_id, "party": party, **added(parts, _KEYS)}, links(party_id))
            for (party_id, party), parts in by_party.items()
        ]
    total = added(items, _KEYS)
    shown, cursor = one_page(rows, selection)
    party_id = selection.party.pk if selection.party else None
    last = Row(dict(total), {} if selection.by else links(party_id), Style.TOTAL, "Total")
    subject = ", ".join(str(each) for each in (selection.party, AGES.get(selection.age)) if each)
    return Table([*columns, *_AMOUNTS], [*shown, last], "party", dict(total), subject, cursor)


def _open_items(selection: Selection, role: str) -> Iterator[dict[str, Any]]:
    account = system_account(role)
    rows = selection.rows().filter(account=account)
    if selection.party:
        rows = rows.filter(entry__party=selection.party)
    balances: dict[int, Decimal] = dict(rows.values_list("entry").annotate(due=Sum("amount")).exclude(due=0))
    entries = Entry.objects.filter(pk__in=list(balances)).select_related("party")
    fields = ("kind", "reference", "external_id", "date", "due_date", "party__name")
    for entry in entries.only(*fields).order_by("party__name_key", "due_date", "pk"):
        age, amount = _age(entry, selection.end), natural_sign(account) * balances[entry.pk]
        if selection.age in ("", age):
            yield {
                "partyId": entry.party_id,
                "party": entry.party.name,
                "entryId": entry.pk,
                "document": str(entry),
                "date": entry.date,
                "dueDate": entry.due_date,
                **added([{age: amount, "total": amount}], _KEYS),
            }


def _age(entry: Entry, day: dt.date) -> str:
    overdue = (day - entry.due_date).days if entry.date <= day else 0
    return list(AGES)[sum(overdue > last for last in _LAST_DAYS_OVERDUE)]
