"""Making, changing and ending connections."""

import datetime as dt
import re
from collections.abc import Collection, Mapping
from typing import Any

from django.utils import timezone

from accounting.audit.actions import record
from accounting.connections.actions import deactivate_connection, store_connection
from accounting.connections.models import SyncMode
from accounting.connections.secrets import seal
from accounting.errors import Invalid
from accounting.models import Connection
from accounting.text import check_text
from accounting.workspaces.actor import ACCOUNTANTS, Actor, acting
from accounting.workspaces.scope import scope
from providers.interface import AccountingProvider, GrantDead, LedgerError, Throttled

from .grants import GRANT_ID, TOKEN_FIELDS, peers
from .ledger import Ledger
from .models import LedgerState
from .registry import provider_class
from .tokens import parse_expiry
from .waking import wake

# Ledgers end a grant that has gone unused for some weeks.
RENEW_IDLE_GRANT_AFTER = dt.timedelta(days=1)
_HEADER_SAFE = re.compile(r"[ -~]*")


def save_connection(
    actor: Actor,
    connection: Connection | None = None,
    *,
    credentials: Mapping[str, str] | None = None,
    project_ids: Collection[int] | None = None,
    grant_id: str = "",
    **changes: Any,
) -> Connection:
    """Creates or changes a connection, without calling its ledger. New credentials end a pause.

    `grant_id` comes only from the ledger's own reply to a sign-in.
    """
    with acting(actor, ACCOUNTANTS):
        provider = provider_class(
            connection.provider_type if connection else changes.get("provider_type", "")
        )
        checked = _checked_credentials(provider, credentials or {})
        if not provider.has_ledger and changes.get("sync_mode", SyncMode.MANUAL) != SyncMode.MANUAL:
            raise Invalid("With no ledger nothing can cross, so the mode is MANUAL.", attr="sync_mode")
        if connection is None and provider.has_ledger:
            changes.setdefault("name", provider.label)
        if checked.get("accessToken"):
            checked.setdefault("tokenExpiresAt", "")  # the stored time was the old token's
        if provider.shares_grants and checked.keys() & {"accessToken", "refreshToken", "clientId"}:
            checked[GRANT_ID] = grant_id
        connection = store_connection(
            actor,
            connection,
            company_id=checked.get(provider.company_field, ""),
            credentials=checked,
            project_ids=project_ids,
            **changes,
        )
        if checked:
            _resume(connection)
        return connection


def disconnect(actor: Actor, connection: Connection, *, revoke: bool = False) -> Connection:
    """Stops all crossing. With `revoke`, the ledger is first told to end the grant, and the tokens go."""
    actor.require(ACCOUNTANTS)
    with scope(actor.workspace.pk):
        ledger = Ledger(Connection.objects.get(pk=connection.pk))
        revoke = revoke and connection.has_ledger and ledger.connection.is_active
        # Another workspace may reach the same company through the same grant.
        sharing = peers(ledger.connection, ledger.credentials) if revoke else []
        is_needed = any(each.is_active and each.company_id == connection.company_id for each in sharing)
        if revoke and not is_needed and not ledger.state.needs_reconnect:
            with ledger.for_person():
                ledger.provider.disconnect()
    with acting(actor, ACCOUNTANTS):
        connection = deactivate_connection(actor, connection)
        if revoke:
            kept = {name: value for name, value in connection.credentials.items() if name not in TOKEN_FIELDS}
            connection.sealed_credentials = seal(kept)
            connection.save(update_fields=["sealed_credentials"])
            record(actor, "CONNECTION_GRANT_REVOKED", name=connection.name)
        return connection


def check_connection(actor: Actor, connection: Connection) -> bool:
    """Asks the ledger whether it accepts the grant, and pauses or resumes the connection to match."""
    actor.require(ACCOUNTANTS)
    with scope(actor.workspace.pk):
        ledger = Ledger(Connection.objects.get(pk=connection.pk))
        with ledger.for_person():
            is_connected = ledger.provider.is_connected()
        if is_connected:
            _resume(connection)
        else:
            ledger.pause(GrantDead(f"{ledger.label} no longer accepts this connection. Connect it again."))
        return is_connected


def renew_idle_grant(connection: Connection) -> None:
    ledger = Ledger(connection)
    if not ledger.credentials.get("refreshToken") or ledger.state.is_paused:
        return
    if ledger.state.refreshed_at > timezone.now() - RENEW_IDLE_GRANT_AFTER:
        return
    try:
        ledger.access_token(rejected=ledger.credentials.get("accessToken"))
    except (Throttled, GrantDead) as error:
        ledger.pause(error)
    except LedgerError:
        return  # the next hourly tick tries again


def _resume(connection: Connection) -> None:
    LedgerState.objects.filter(connection=connection).update(
        needs_reconnect=False, paused_until=None, pause_reason=""
    )
    if connection.crosses:
        wake(connection.pk)


def _checked_credentials(provider: type[AccountingProvider], given: Mapping[str, str]) -> dict[str, str]:
    checked = {}
    for name, value in given.items():
        attr = f"credentials.{name}"
        if name not in provider.credential_fields:
            raise Invalid(f"{provider.label} takes no such credential.", code="unknown_field", attr=attr)
        checked[name] = check_text(value, attr, limit=100 if name == provider.company_field else 8000)
        if not _HEADER_SAFE.fullmatch(checked[name]):
            raise Invalid("A credential has only plain ASCII characters.", attr=attr)
    try:
        if expiry := checked.get("tokenExpiresAt"):
            parse_expiry(expiry)
    except ValueError:
        raise Invalid("Give a date and time in ISO 8601.", attr="credentials.tokenExpiresAt") from None
    if provider.company_field in checked and not checked[provider.company_field]:
        del checked[provider.company_field]  # a connection keeps its company
    return checked
