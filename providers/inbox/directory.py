"""From the ledger's ids to Moonlight's parties, accounts and tax rates."""

from collections.abc import Collection, Iterable
from functools import cached_property

from accounting.models import Category, TaxRate
from providers.connections.ledger import Ledger
from providers.interface import Content, EntryContent, PaymentContent, Role
from providers.mappings.models import CategoryMapping, PartyMapping, TaxMapping


class Directory:
    def __init__(self, ledger: Ledger) -> None:
        self.connection = ledger.connection

    def party_id(self, content: EntryContent) -> int | None:
        return self._parties.get((role_of(content), content.party_id))

    def category(self, account_id: str | None) -> Category | None:
        return self._categories.get(account_id or "")

    def tax_rate(self, tax_code: str | None) -> TaxRate | None:
        return self._tax_rates.get(tax_code or "")

    def unknown_lists(self, contents: Iterable[Content | None]) -> Collection[str]:
        """Which of `parties`, `accounts` and `tax_codes` lack something that these records name."""
        lacking = set()
        for content in contents:
            accounts = [content.account_id] if isinstance(content, PaymentContent) else []
            if isinstance(content, EntryContent):
                accounts = [line.account_id for line in content.lines]
                if self.party_id(content) is None:
                    lacking.add("parties")
                if any(line.tax_code and not self.tax_rate(line.tax_code) for line in content.lines):
                    lacking.add("tax_codes")
            if any(account_id and not self.category(account_id) for account_id in accounts):
                lacking.add("accounts")
        return lacking

    @cached_property
    def _parties(self) -> dict[tuple[str, str], int]:
        mappings = PartyMapping.objects.filter(connection=self.connection).order_by("-party_id")
        return {(role, id_): pk for role, id_, pk in mappings.values_list("role", "external_id", "party_id")}

    @cached_property
    def _categories(self) -> dict[str, Category]:
        """Where several share an account, the one that bears its name stands for it."""
        mappings = CategoryMapping.objects.filter(connection=self.connection).select_related("category")
        ranked = sorted(
            mappings, key=lambda each: (each.category.name == each.external_name, each.category.name)
        )
        return {mapping.external_id: mapping.category for mapping in ranked}

    @cached_property
    def _tax_rates(self) -> dict[str, TaxRate]:
        mappings = TaxMapping.objects.filter(connection=self.connection).select_related("tax_rate")
        ranked = sorted(
            mappings, key=lambda each: (each.tax_rate.name == each.external_name, each.tax_rate.name)
        )
        return {mapping.external_id: mapping.tax_rate for mapping in ranked}


def role_of(content: EntryContent) -> Role:
    return Role.CUSTOMER if content.kind.is_sale else Role.VENDOR
