"""The mappings that would release a failed record, so that a page can offer them beside its error."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from accounting.models import Category, Party, TaxRate
from providers.mappings.admin import Subject
from providers.mappings.kinds import ACCOUNTS, PARTIES, TAX_RATES
from providers.mappings.models import CategoryMapping, TaxMapping
from providers.sync import causes
from providers.sync.models import FactType, SyncRecord, SyncStatus

_PARTY_ERRORS = ("name_failed", "bad_reference")


@dataclass(frozen=True)
class Fix:
    subject: Subject

    @property
    def title(self) -> str:
        return f"Map {self.subject.row.name}"

    @property
    def url(self) -> str:
        return self.subject.url


def fixes_for(records: Sequence[SyncRecord]) -> dict[UUID, list[Fix]]:
    """By record. A record's causes name all that it depends on, and these are the ones at fault."""
    fixes: dict[UUID, list[Fix]] = defaultdict(list)
    failed = [record for record in records if record.status == SyncStatus.FAILED]
    if not failed:
        return fixes
    accounts = {causes.category(row.pk): row for row in Category.objects.all()}
    rates = {causes.tax_rate(row.pk): row for row in TaxRate.objects.all()}
    mapped = set(CategoryMapping.objects.values_list("connection_id", "category_id"))
    mapped |= set(TaxMapping.objects.values_list("connection_id", "tax_rate_id"))
    parties = Party.objects.in_bulk([each.subject["partyId"] for each in failed if "partyId" in each.subject])
    for record in failed:
        connection, subjects = record.connection, []
        for cause in record.causes:
            if row := accounts.get(cause):
                if (connection.pk, row.pk) not in mapped or record.error_code == "bad_reference":
                    subjects.append(Subject(connection, ACCOUNTS, row))
            # Some ledgers take tax with no code, so an unmapped rate is not always at fault.
            elif (
                (rate := rates.get(cause))
                and (connection.pk, rate.pk) not in mapped
                and rate.name in record.error
            ):
                subjects.append(Subject(connection, TAX_RATES, rate))
        if record.fact_type == FactType.PARTY:
            subjects.append(
                Subject(connection, PARTIES[record.subject["role"]], parties[record.subject["partyId"]])
            )
        elif record.entry and record.error_code in _PARTY_ERRORS:
            subjects.append(Subject(connection, PARTIES[record.entry.party_role], record.entry.party))
        fixes[record.pk] = [Fix(subject) for subject in subjects]
    return fixes
