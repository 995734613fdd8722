"""Step two of a crossing begins here: a request's key and exact body are stored before it is sent."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass

from django.utils import timezone

from providers.connections.lease import landing_time
from providers.connections.ledger import Ledger
from providers.interface import Request

from .models import LedgerRequest, SyncRecord
from .standing import Standings
from .storage import dump_planned


@dataclass(frozen=True)
class Claim:
    """A request that is stored, and whose records now count it as unanswered."""

    request: Request
    stored: LedgerRequest
    records: list[SyncRecord]


def store_request(
    ledger: Ledger,
    standings: Standings,
    operation: str,
    request: Request,
    by_marker: Mapping[str, SyncRecord],
) -> Claim:
    records = [by_marker[planned.marker] for planned in request.items]
    for record in records:
        record.generation += 1
    stored = LedgerRequest.objects.create(
        workspace_id=ledger.connection.workspace_id,
        connection=ledger.connection,
        key=_key(ledger, operation, records),
        operation=operation,
        target=request.target,
        body=request.body,
        items={
            each.marker: dump_planned(each, by_marker[each.marker].fact_version) for each in request.items
        },
        may_land_until=timezone.now() + landing_time(),
    )
    for record in records:
        record.unanswered = stored
        standings.touch(record)
    return Claim(request, stored, records)


def _key(ledger: Ledger, operation: str, records: list[SyncRecord]) -> str:
    facts = [(record.marker, record.fact_version, record.generation) for record in records]
    said: list[object] = [ledger.connection.provider_type, ledger.connection.company_id, operation, facts]
    if restored_at := ledger.state.restored_at:
        said.append(restored_at.isoformat())  # generations since the backup are forgotten
    return hashlib.sha256(json.dumps(said).encode()).hexdigest()[:32]
