"""Connecting through the ledger's own sign-in page. The caller makes `state`, and later checks it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from accounting.connections.models import SyncMode
from accounting.errors import Conflict
from accounting.models import Connection
from accounting.workspaces.actor import ACCOUNTANTS, Actor
from accounting.workspaces.scope import scope
from providers.interface import LedgerError

from .actions import save_connection
from .ledger import Ledger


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
) -> Connection:
    """Stores the grant. A company that is new here starts with a person pushing each entry."""
    with _signing_in(actor, provider_type, connection) as ledger:
        granted = dict(ledger.provider.connect(redirect_uri=redirect_uri, callback=callback))
        known = Connection.objects.filter(
            provider_type=provider_type, company_id=granted[ledger.provider.company_field]
        ).first()
    if connection is not None and not connection.company_id and known is not None:
        granted = connection.credentials | granted
        connection = None
    if existing := connection or known:
        return save_connection(actor, existing, credentials=granted, is_active=True)
    return save_connection(
        actor, provider_type=provider_type, sync_mode=SyncMode.MANUAL_PUSH, credentials=granted
    )


@contextmanager
def _signing_in(actor: Actor, provider_type: str, connection: Connection | None) -> Iterator[Ledger]:
    actor.require(ACCOUNTANTS)
    with scope(actor.workspace.pk):
        try:
            yield Ledger(connection or Connection(workspace=actor.workspace, provider_type=provider_type))
        except LedgerError as error:
            raise Conflict(str(error), code="ledger_unavailable") from None
