"""Parties and items. They have no field for a marker, so their unique names identify them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from providers.interface import ItemFact, NamedFact, NameMatch, PartyFact, Ref, Rejected
from providers.toolkit.exact_json import Json
from providers.toolkit.text import digest, fit, one_line

from .client import Client
from .drafts import Draft
from .profile import Profile
from .queries import select_among
from .wire import NAME_FIELDS, PARTY_TYPES, is_active, reference, referred_id

PARTY_NAME_LENGTH = 500
ITEM_NAME_LENGTH = 100

Holders = dict[str, list[tuple[str, Json]]]
"""The type and row of each record that has a name, by that name in lower case."""


def draft_named(fact: NamedFact, profile: Profile) -> Draft:
    name = _allowed_name(fact)
    draft = Draft(fact.marker, _record_type(fact), profile)
    draft.body[NAME_FIELDS[draft.record_type]] = name
    if name != fact.name.strip():
        draft.adapt(_renamed(fact, name))
    if isinstance(fact, PartyFact):
        draft.set_currency(fact.currency or profile.currency)
    else:
        draft.body |= {"Type": "Service", "IncomeAccountRef": reference(fact.account_id)}
        draft.account(fact.account_id)
    return draft


def match_names(client: Client, profile: Profile, facts: Sequence[NamedFact]) -> dict[str, NameMatch]:
    matches: dict[str, NameMatch] = {}
    for fact_class, record_types in ((PartyFact, ("Customer", "Vendor", "Employee")), (ItemFact, ("Item",))):
        group = [fact for fact in facts if isinstance(fact, fact_class)]
        names = [name for fact in group for name in _candidates(fact, profile)]
        holders = _holders(client, record_types, names)
        claimed: set[str] = set()
        for fact in group:
            match = _existing(fact, profile, holders) or _free(fact, profile, holders, claimed)
            claimed.add(match.name.lower())
            matches[fact.marker] = match
    return matches


def _record_type(fact: NamedFact) -> str:
    return PARTY_TYPES[fact.role] if isinstance(fact, PartyFact) else "Item"


def _allowed_name(fact: NamedFact, qualifier: str = "") -> str:
    original = one_line(fact.name)
    name = re.sub(r" *: *", " - ", original).strip() or "Unnamed"
    ending = f" ({qualifier})" if qualifier else ""
    if isinstance(fact, ItemFact):
        return fit(name, ITEM_NAME_LENGTH - len(ending)) + ending
    # A changed name must not turn into another party's. An item is told apart by its account.
    if fit(name, PARTY_NAME_LENGTH - len(ending)) != original:
        ending = f" ~{digest(original)}{ending}"
    return fit(name, PARTY_NAME_LENGTH - len(ending)) + ending


def _candidates(fact: NamedFact, profile: Profile) -> tuple[str, str, str]:
    """The name itself, a form that says how the record differs, and a form that is this fact's alone."""
    if isinstance(fact, ItemFact):
        qualifier = f"account {fact.account_id}"
    elif fact.currency in ("", profile.currency):
        qualifier = _record_type(fact)
    else:
        qualifier = f"{_record_type(fact)}, {fact.currency}"
    return _allowed_name(fact), _allowed_name(fact, qualifier), _allowed_name(fact, digest(fact.marker))


def _holders(client: Client, record_types: Iterable[str], names: list[str]) -> Holders:
    holders: Holders = defaultdict(list)
    for record_type in record_types:
        field = NAME_FIELDS[record_type]
        try:
            rows = list(select_among(client, record_type, field, names))
        except Rejected:
            # Without the employee list, a clash shows when QuickBooks refuses the name.
            if record_type != "Employee":
                raise
            rows = []
        for row in rows:
            holders[row.get(field, "").lower()].append((record_type, row))
    return holders


def _existing(fact: NamedFact, profile: Profile, holders: Holders) -> NameMatch | None:
    plain, qualified, own = _candidates(fact, profile)
    for name in (own, plain, qualified):
        for record_type, row in holders.get(name.lower(), ()):
            if record_type == _record_type(fact) and is_active(row) and _serves(fact, row, profile):
                return NameMatch(
                    name=row[NAME_FIELDS[record_type]],
                    existing=Ref(record_type, row["Id"]),
                    note=_renamed(fact, name),
                )
    return None


def _serves(fact: NamedFact, row: Json, profile: Profile) -> bool:
    if isinstance(fact, PartyFact):
        return (referred_id(row, "CurrencyRef") or profile.currency) == (fact.currency or profile.currency)
    # Selling an inventory item would move stock as well.
    return referred_id(row, "IncomeAccountRef") == fact.account_id and row.get("Type") != "Inventory"


def _free(fact: NamedFact, profile: Profile, holders: Holders, claimed: set[str]) -> NameMatch:
    plain, qualified, own = _candidates(fact, profile)
    free = (name for name in (plain, qualified) if name.lower() not in holders.keys() | claimed)
    name = next(free, own)
    return NameMatch(name=name, note=_renamed(fact, name))


def _renamed(fact: NamedFact, name: str) -> str:
    if name == fact.name.strip():
        return ""
    reason = "does not allow that name" if name == _allowed_name(fact) else "has another use for that name"
    return f'"{fact.name}" is "{name}" in QuickBooks, which {reason}.'
