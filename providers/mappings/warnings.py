"""Telling a reviewer of the mappings that an entry will be held for, once it is approved."""

from django.urls import reverse

from accounting.chart.models import SystemRole
from accounting.models import Category, Connection, TaxRate
from providers.connections.ledger import Ledger
from providers.sync.translation import needs_tax_code
from reviews.warnings import Evidence, Found, ReviewWarning, check

from .kinds import ACCOUNTS, TAX_RATES, Kind

_UNCATEGORISED = {True: SystemRole.UNCATEGORISED_INCOME, False: SystemRole.UNCATEGORISED_EXPENSE}


@check
def missing_mappings(evidence: Evidence) -> Found:
    """A party needs no mapping, since it is matched by name or made."""
    for connection in {review.connection for review in evidence.reviews if review.connection.crosses}:
        ledger = Ledger(connection)
        mapped = {
            *ACCOUNTS.mappings(connection).values_list("category", flat=True),
            *TAX_RATES.mappings(connection).values_list("tax_rate", flat=True),
        }
        fallback = {each.system_role: each for each in Category.objects.exclude(system_role="")}
        for review in (each for each in evidence.reviews if each.connection == connection):
            entry, warnings = review.entry, []
            for line in evidence.lines[entry.pk]:
                category = line.category or fallback[_UNCATEGORISED[entry.is_sale]]
                if category.pk not in mapped:
                    warnings.append(_unmapped(connection, ledger.label, ACCOUNTS, category))
                if line.tax_rate_id in mapped or not needs_tax_code(ledger, entry, line):
                    continue
                if line.tax_rate:
                    warnings.append(_unmapped(connection, ledger.label, TAX_RATES, line.tax_rate))
                else:
                    detail = f"A line has tax but no tax rate, which {ledger.label} needs."
                    warnings.append(ReviewWarning("MISSING_MAPPING", detail))
            yield from ((review, warning) for warning in dict.fromkeys(warnings))


def _unmapped(connection: Connection, label: str, kind: Kind, row: Category | TaxRate) -> ReviewWarning:
    url = reverse("admin:mapping_choose", args=[connection.pk, kind.key, row.pk])
    detail = f"{row.name} has no {label} {kind.noun}, so this entry cannot cross yet."
    return ReviewWarning("MISSING_MAPPING", detail, url, "Choose one")
