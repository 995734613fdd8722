"""Keeping what Moonlight knows of the ledger company current."""

from django.utils import timezone

from accounting import bulk
from providers.connections.ledger import Ledger
from providers.sync import causes

from .models import LedgerList, LedgerName


def read_company(ledger: Ledger) -> None:
    """A changed setting, such as the closing date, may be what some records were held for."""
    before, company = ledger.company, ledger.provider.pull_company()
    with ledger.transaction():
        was_read = ledger.state.company_read_at is not None
        ledger.update_state(
            company_name=company.name,
            company_currency=company.currency,
            closed_through=company.closed_through,
            profile=bulk.plain_json(company.profile),
            company_read_at=timezone.now(),
        )
        if was_read and ledger.company != before:
            causes.release(ledger.connection.pk, [causes.LEDGER])


def read_party_names(ledger: Ledger) -> None:
    """Learns which parties are inactive, to name the one behind a refusal. It makes no party here."""
    names = [
        LedgerName(
            workspace_id=ledger.connection.workspace_id,
            connection=ledger.connection,
            list=party.role,
            external_id=party.ref.id,
            name=party.name,
            is_active=party.active,
        )
        for party in ledger.provider.pull_parties()
    ]
    with ledger.transaction():
        lists = [LedgerList.CUSTOMER, LedgerList.VENDOR]
        LedgerName.objects.filter(connection=ledger.connection, list__in=lists).update(is_active=False)
        LedgerName.objects.bulk_create(
            names,
            update_conflicts=True,
            unique_fields=["connection", "list", "external_id"],
            update_fields=["name", "is_active"],
        )
