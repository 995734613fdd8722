"""Keeping a grant's tokens live. A refresh may kill the old ones, so it happens once, under a lock."""

import datetime as dt
from collections.abc import Callable

from django.db import transaction
from django.utils import timezone

from accounting.connections.secrets import seal
from accounting.locks import holding_lock
from accounting.models import Connection
from providers.interface import Credentials

from .grants import credentials_of, grant_lock, share
from .models import LedgerState

# A token must outlast the call that carries it.
EARLY = dt.timedelta(minutes=2)


def live_token(connection: Connection, refresh: Callable[[], Credentials], *, rejected: str | None) -> str:
    if token := _usable(connection, rejected):
        return token
    with holding_lock(grant_lock(connection)):
        # Whoever held the lock before may have done the work.
        connection.refresh_from_db(fields=["sealed_credentials"])
        if token := _usable(connection, rejected):
            return token
        before, renewed = credentials_of(connection), refresh()
        # The peers first. If the worker dies in between, their next renewal reaches this one too.
        share(connection, before, renewed)
        _store(connection, renewed, before.get("refreshToken"))
        return connection.credentials["accessToken"]


def parse_expiry(text: str) -> dt.datetime:
    moment = dt.datetime.fromisoformat(text)
    return moment if moment.tzinfo else moment.replace(tzinfo=dt.UTC)


def _usable(connection: Connection, rejected: str | None) -> str | None:
    credentials = connection.credentials
    token, expiry = credentials.get("accessToken"), credentials.get("tokenExpiresAt")
    if token == rejected or (expiry and parse_expiry(expiry) <= timezone.now() + EARLY):
        return None
    return token


def _store(connection: Connection, renewed: Credentials, used: str | None) -> None:
    with transaction.atomic():
        stored = Connection.objects.select_for_update(no_key=True).get(pk=connection.pk)
        # If a person has connected again meanwhile, theirs is the newer grant.
        if stored.credentials.get("refreshToken") == used:
            stored.sealed_credentials = seal(stored.credentials | dict(renewed))
            stored.save(update_fields=["sealed_credentials"])
            LedgerState.objects.filter(connection=connection).update(refreshed_at=timezone.now())
        connection.sealed_credentials = stored.sealed_credentials
