"""Connecting through the ledger's own sign-in page. The caller makes `state`, and later checks it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from accounting.connections.models import SyncMode
from accounting.errors import Conflict, Invalid
from accounting.locks import holding_lock
from accounting.models import Connection
from accounting.workspaces.actor import ACCOUNTANTS, Actor
from accounting.workspaces.scope import scope
from providers.interface import Credentials, LedgerError

from .actions import save_connection
from .grants import GRANT_ID, grant_lock, peers, share
from .ledger import Ledger


@dataclass(frozen=True)
class Grant:
    """What a sign-in gave: its tokens, and by id the name of each company that they reach."""

    credentials: Credentials
    companies: Mapping[str, str]


def authorization_url(
    actor: Actor, provider_type: str, *, redirect_uri: str, state: str, connection: Connection | None = None
) -> str:
    with _signing_in(actor, provider_type, connection) as ledger:
        return ledger.provider.authorization_url(redirect_uri=redirect_uri, state=state)


def finish_authorization(
    actor: Actor,
    provider_type: str,
    *,
    redirect_uri: str,
    callback: Mapping[str, str],
    connection: Connection | None = None,
) -> Connection | Grant:
    """Connects the company that was granted. Where a person has to choose one, it returns the grant."""
    with _signing_in(actor, provider_type, connection) as ledger:
        with holding_lock(grant_lock(ledger.connection)):
            granted = ledger.provider.connect(redirect_uri=redirect_uri, callback=callback)
            share(
                ledger.connection, {"clientId": ledger.credentials.get("clientId", "")}, granted, revive=True
            )
        grant = Grant(granted, ledger.provider.companies(granted))
    if not grant.companies:
        raise Conflict(f"{ledger.label} gave access to no company. Start again, and choose one.")
    if connection and connection.company_id:
        if connection.company_id not in grant.companies:
            raise Conflict(
                f"A connection keeps its ledger company. Sign in again and choose that of {connection}, "
                "or add another connection."
            )
        return connect_company(actor, provider_type, grant, connection.company_id, connection)
    if len(grant.companies) > 1:
        return grant
    return connect_company(actor, provider_type, grant, next(iter(grant.companies)), connection)


def connect_company(
    actor: Actor, provider_type: str, grant: Grant, company_id: str, connection: Connection | None = None
) -> Connection:
    """A company that is new here starts with a person pushing each entry."""
    if company_id not in grant.companies:
        raise Invalid("Choose one of the companies that the sign-in gave access to.", attr="company")
    with _signing_in(actor, provider_type, connection) as ledger, holding_lock(grant_lock(ledger.connection)):
        granted = {**grant.credentials, ledger.provider.company_field: company_id}
        # A peer may have renewed the grant while the person was choosing.
        for peer in peers(ledger.connection, {**ledger.credentials, "refreshToken": "", **granted})[:1]:
            granted |= {
                name: peer.credentials[name] for name in grant.credentials if name in peer.credentials
            }
        known = Connection.objects.filter(provider_type=provider_type, company_id=company_id).first()
        if connection is not None and not connection.company_id and known is not None:
            granted, connection = connection.credentials | granted, None
        existing, grant_id = connection or known, granted.pop(GRANT_ID, "")
        if existing and existing.company_id:
            return save_connection(actor, existing, credentials=granted, grant_id=grant_id, is_active=True)
        name = ": ".join(filter(None, [ledger.label, grant.companies[company_id]]))
        return save_connection(
            actor,
            existing,
            provider_type=provider_type,
            name=existing.name if existing and existing.name != ledger.label else name[:200],
            sync_mode=existing.sync_mode if existing else SyncMode.MANUAL_PUSH,
            credentials=granted,
            grant_id=grant_id,
            is_active=True,
        )


@contextmanager
def _signing_in(actor: Actor, provider_type: str, connection: Connection | None) -> Iterator[Ledger]:
    actor.require(ACCOUNTANTS)
    with scope(actor.workspace.pk):
        try:
            yield Ledger(connection or Connection(workspace=actor.workspace, provider_type=provider_type))
        except LedgerError as error:
            raise Conflict(str(error), code="ledger_unavailable") from None
