"""Contacts. One serves a party in both roles and in every currency."""

import re
from collections.abc import Sequence

from providers.interface import NameContent, NamedFact, NameMatch, PartyFact, Ref, Role
from providers.toolkit.exact_json import Json
from providers.toolkit.text import digest, fit, one_line

from .client import Client
from .drafts import Draft
from .profile import Profile, is_active
from .queries import changed
from .reading import marker_of, readable
from .wire import CONTACT

NAME_LENGTH = 255
PARTY_TYPES = {Role.CUSTOMER: "Customer", Role.VENDOR: "Vendor"}


def draft_contact(fact: PartyFact, profile: Profile) -> Draft:
    name = _allowed(fact.name)
    draft = Draft(fact.marker, PARTY_TYPES[fact.role], profile, "PUT /Contacts?summarizeErrors=false")
    draft.body, draft.expected = {"Name": name, "ContactNumber": fact.marker}, NameContent(name=name)
    if note := _renamed(fact, name):
        draft.adapt(note)
    return draft


def match_names(client: Client, facts: Sequence[NamedFact]) -> dict[str, NameMatch]:
    """Matched here, since Xero's filters have no sure way to hold a name with a quote in it."""
    rows, matches = contacts(client), {}
    with readable(CONTACT):
        by_marker = {marker_of(row): row for row in rows if not row.get("MergedToContactID")}
        by_name = {name_key(row["Name"]): row for row in rows if is_active(row, "ContactStatus")}
    for fact in facts:
        name = _allowed(fact.name)
        row = by_name.get(name_key(name)) or by_marker.get(fact.marker)
        existing = (
            Ref(PARTY_TYPES[fact.role], row["ContactID"]) if row and isinstance(fact, PartyFact) else None
        )
        matches[fact.marker] = NameMatch(
            name=row["Name"] if row else name, existing=existing, note=_renamed(fact, name)
        )
    return matches


def contacts(client: Client) -> list[Json]:
    return list({row.get("ContactID"): row for page in changed(client, CONTACT) for row in page}.values())


def name_key(name: str) -> str:
    return " ".join(name.lower().split())


def _allowed(name: str) -> str:
    """A changed name must not turn into another party's."""
    name = " ".join(one_line(name).split()) or "Unnamed"
    plain = re.sub("[<>]", "", name).strip()
    if plain == name and fit(name, NAME_LENGTH) == name:
        return name
    return f"{fit(plain, NAME_LENGTH - 10)} ~{digest(name)}".strip()


def _renamed(fact: NamedFact, name: str) -> str:
    if name_key(name) == name_key(fact.name):
        return ""
    return f'"{fact.name}" is "{name}" in Xero, which does not allow that name.'
