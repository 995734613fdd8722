"""Applying credits to entries. Callers hold the locks, and refresh the entries' standing afterwards."""

import datetime as dt
from collections.abc import Sequence
from decimal import Decimal
from uuid import UUID

from django.db.models import Count
from django.utils import timezone

from accounting import bulk
from accounting.audit.actions import Event, record_many
from accounting.entries.models import Entry
from accounting.money import money_text, number_text
from accounting.workspaces.actor import Actor

from .models import Allocation


def apply_to_originals(actor: Actor, credits: Sequence[Entry]) -> None:
    """Applies each credit up to what is still due on its original. The rest is owed back."""
    if not credits:
        return
    pairs = [(credit, credit.original) for credit in credits if credit.original]
    entries = Entry.objects.filter(pk__in=[entry.pk for pair in pairs for entry in pair])
    due = {pk: total - settled for pk, total, settled in entries.values_list("pk", "total", "settled")}
    wanted = []
    for credit, original in pairs:
        if amount := min(due[credit.pk], due[original.pk]):
            due[original.pk] -= amount
            wanted.append((credit, original, amount, credit.date))
    allocate(actor, wanted)


def allocate(
    actor: Actor, wanted: Sequence[tuple[Entry, Entry, Decimal, dt.date]], *, ledger_id: UUID | None = None
) -> list[Allocation]:
    """Makes an allocation for each (credit, entry, amount, date)."""
    earlier = Allocation.objects.filter(credit__in=[credit.pk for credit, *_ in wanted])
    counts = dict(earlier.values_list("credit").annotate(Count("pk")))
    allocations = []
    events: list[Event] = []
    for (credit, entry, amount, date), pk in zip(
        wanted, bulk.reserve_ids(Allocation, len(wanted)), strict=True
    ):
        counts[credit.pk] = counts.get(credit.pk, 0) + 1
        allocations.append(
            Allocation(
                pk=pk,
                workspace_id=entry.workspace_id,
                credit=credit,
                entry=entry,
                amount=amount,
                date=date,
                sequence=counts[credit.pk],
                origin_id=ledger_id,
            )
        )
        data = {"credit": str(credit), "entry": str(entry), "amount": money_text(amount, entry.currency)}
        events += [("CREDIT_APPLIED", side.pk, data) for side in (credit, entry)]
    bulk.insert(allocations)
    record_many(actor, events)
    return allocations


def void_allocations(actor: Actor, allocations: Sequence[Allocation]) -> None:
    for allocation in allocations:
        allocation.voided_at = timezone.now()
    bulk.update(allocations, ["voided_at"])
    record_many(
        actor,
        [
            ("CREDIT_UNAPPLIED", entry_id, {"amount": number_text(allocation.amount)})
            for allocation in allocations
            for entry_id in (allocation.credit_id, allocation.entry_id)
        ],
    )
