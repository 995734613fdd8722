"""Parties and items that entries need in the ledger: matched by exact name, or made, exactly once."""

from collections.abc import Sequence
from dataclasses import replace
from uuid import UUID

from accounting.models import Party
from providers.connections.ledger import Ledger
from providers.interface import ItemFact, LedgerRecord, NameContent, NamedFact, PartyFact, Ref, Role, State
from providers.mappings.models import PartyMapping

from . import causes
from .claiming import is_due
from .models import FactType, Operation, SyncRecord, SyncStatus, Verdict
from .requests import Claim, store_request
from .standing import Standings, lock_records


def claim_names(ledger: Ledger, ids: Sequence[UUID]) -> Claim | None:
    records = SyncRecord.objects.filter(pk__in=ids)
    facts = _facts(list(records))
    matches = ledger.provider.match_names(list(facts.values()))
    with ledger.transaction():
        causes.lock_mappings(ledger.connection.pk, shared=True)
        standings = Standings(ledger.actor)
        due = {record.marker: record for record in lock_records(records) if is_due(record)}
        mapped = _mapped_meanwhile(ledger, list(due.values()))
        new = []
        for marker, record in due.items():
            match = matches[marker]
            record.adaptations = [match.note] if match.note and marker not in mapped else []
            record.causes = _causes(record)
            if ref := mapped.get(marker) or match.existing:
                content = NameContent(name=match.name)
                standings.agree(record, LedgerRecord(ref=ref, state=State.LIVE, content=content), 1)
                how = "Mapped by a person." if marker in mapped else "Matched by name."
                standings.log(record, Operation.LOOK_UP, Verdict.FOUND, detail=how)
            else:
                new.append(replace(facts[marker], name=match.name))
        plan = ledger.provider.push(new)
        for marker, problems in plan.problems.items():
            reason = " ".join(problem.detail for problem in problems)
            standings.fail(due[marker], problems[0].code, reason, [*due[marker].causes, causes.LEDGER])
        claimed = (
            store_request(ledger, standings, Operation.CREATE, plan.requests[0], due)
            if plan.requests
            else None
        )
        map_settled_parties(ledger, list(due.values()))
        standings.save()
        return claimed


def map_settled_parties(ledger: Ledger, records: Sequence[SyncRecord]) -> None:
    """A mapping that a person made meanwhile stands."""
    settled = [
        each for each in records if each.fact_type == FactType.PARTY and each.status == SyncStatus.SYNCED
    ]
    mapped = _mapped_meanwhile(ledger, settled)
    PartyMapping.objects.bulk_create(
        [
            PartyMapping(
                workspace_id=record.workspace_id,
                connection_id=record.connection_id,
                party_id=record.subject["partyId"],
                role=record.subject["role"],
                currency=record.subject["currency"],
                external_type=record.external_type,
                external_id=record.external_id,
                external_name=(record.last_crossed or record.subject)["name"],
            )
            for record in settled
            if record.marker not in mapped
        ],
        ignore_conflicts=True,
    )


def _facts(records: Sequence[SyncRecord]) -> dict[str, NamedFact]:
    party_ids = [record.subject["partyId"] for record in records if record.fact_type == FactType.PARTY]
    names = dict(Party.objects.filter(pk__in=party_ids).values_list("pk", "name"))
    facts: dict[str, NamedFact] = {}
    for record in records:
        marker, subject = record.marker, record.subject
        if record.fact_type == FactType.ITEM:
            facts[marker] = ItemFact(marker=marker, account_id=subject["accountId"], name=subject["name"])
        else:
            role, name = Role(subject["role"]), names[subject["partyId"]]
            facts[marker] = PartyFact(marker=marker, role=role, name=name, currency=subject["currency"])
    return facts


def _mapped_meanwhile(ledger: Ledger, records: Sequence[SyncRecord]) -> dict[str, Ref]:
    parties = [record for record in records if record.fact_type == FactType.PARTY]
    mappings = PartyMapping.objects.filter(
        connection=ledger.connection, party__in=[record.subject["partyId"] for record in parties]
    )
    refs = {
        (each.party_id, each.role, each.currency): Ref(each.external_type, each.external_id)
        for each in mappings
    }
    found = {}
    for record in parties:
        key = (record.subject["partyId"], record.subject["role"])
        if ref := refs.get((*key, record.subject["currency"])) or refs.get((*key, "")):
            found[record.marker] = ref
    return found


def _causes(record: SyncRecord) -> list[str]:
    subject = record.subject
    return [causes.party(subject["partyId"]) if "partyId" in subject else causes.item(subject["accountId"])]
