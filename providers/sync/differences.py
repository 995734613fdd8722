"""A conflict as a person reads it: three versions of each field that differs, with names in place of ids."""

from decimal import Decimal
from functools import cached_property
from typing import Any
from uuid import UUID

from accounting.money import number_text, places
from providers.interface import Content, EntryContent, LedgerRecord, NameContent, PaymentContent, State
from providers.mappings.models import CategoryMapping, LedgerList, LedgerName, PartyMapping

from .compare import fields_of
from .storage import Json, dump_content


class Describer:
    def __init__(self, connection_id: UUID) -> None:
        self.connection_id = connection_id

    def conflict(self, reason: str, base: Content | None, ours: Content | None, theirs: LedgerRecord) -> Json:
        """`ours` is None where the fact is void here."""
        live = theirs.content if theirs.state is State.LIVE else None
        versions = {"base": self._shown(base), "ours": self._shown(ours), "theirs": self._shown(live)}
        present = [shown for shown in versions.values() if shown]
        names = {name: None for shown in present for name in shown}
        rows = [
            {"field": name, **{side: shown.get(name, "") for side, shown in versions.items()}}
            for name in names
            if len({shown.get(name, "") for shown in present}) > 1 or (name == "Total" and len(present) < 3)
        ]
        if not (ours and live):
            state = {"ours": "Live" if ours else "Voided", "theirs": theirs.state.capitalize()}
            rows.insert(0, {"field": "Status", "base": "Live" if base else "", **state})
        return {"reason": reason, "state": theirs.state.value, "theirs": dump_content(live), "fields": rows}

    def _shown(self, content: Content | None) -> dict[str, str]:
        fields = fields_of(content)
        if content is None or isinstance(content, NameContent):
            return fields
        for position, line in enumerate(content.lines if isinstance(content, EntryContent) else (), start=1):
            account = self._name(LedgerList.ACCOUNT, line.account_id)
            fields[f"Line {position} account"] = (
                f"{account} (item {line.item_id})" if line.item_id else account
            )
            fields[f"Line {position} tax code"] = self._name(LedgerList.TAX_CODE, line.tax_code)
        if isinstance(content, PaymentContent):
            fields["Account"] = self._name(LedgerList.ACCOUNT, content.account_id)
        fields["Party"] = self.party(content)
        return {name: _text(name, value, content.currency) for name, value in fields.items()}

    def party(self, content: EntryContent | PaymentContent) -> str:
        kinds = [content.kind] if isinstance(content, EntryContent) else [link.kind for link in content.links]
        list_ = LedgerList.CUSTOMER if any(kind.is_sale for kind in kinds) else LedgerList.VENDOR
        stated = content.party_name if isinstance(content, EntryContent) else ""
        return self._names.get((list_, content.party_id)) or stated or content.party_id

    def _name(self, list_: str, external_id: str | None) -> str:
        return self._names.get((list_, external_id or "")) or external_id or ""

    @cached_property
    def _names(self) -> dict[tuple[str, str], str]:
        here = {"connection_id": self.connection_id}
        parties = PartyMapping.objects.filter(**here).values_list("role", "external_id", "party__name")
        accounts = CategoryMapping.objects.filter(**here).values_list("external_id", "category__name")
        pulled = LedgerName.objects.filter(**here).values_list("list", "external_id", "name")
        rows = [*parties, *((LedgerList.ACCOUNT.value, *account) for account in accounts), *pulled]
        return {(list_, external_id): name for list_, external_id, name in rows}


def _text(name: str, value: Any, currency: str) -> str:
    if not isinstance(value, Decimal):
        return "" if value is None else str(value)
    padded = f"{value:.{places(currency)}f}"
    return padded if name != "Exchange rate" and Decimal(padded) == value else number_text(value)
