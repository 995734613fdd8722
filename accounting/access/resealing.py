"""Sealing every stored secret anew, under the first of the credential keys."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from cryptography.fernet import Fernet, InvalidToken, MultiFernet
from django.apps import apps
from django.db import connection, models

from accounting.connections.secrets import credential_keys

BATCH = 200


@dataclass
class Tally:
    subject: str
    resealed: int = 0
    unreadable: int = 0


def reseal_all() -> list[Tally]:
    """Safe beside a running Moonlight, and to run again after a crash."""
    keys = [Fernet(key) for key in credential_keys()]
    return [_reseal(field, keys) for field in sealed_fields()]


def sealed_fields() -> list[models.TextField]:
    """A column that holds what `seal` returns is known by its name."""
    return [
        field
        for model in apps.get_models()
        for field in model._meta.local_fields
        if isinstance(field, models.TextField) and field.name.startswith("sealed_")
    ]


def _reseal(field: models.TextField, keys: list[Fernet]) -> Tally:
    options, cipher, quote = field.model._meta, MultiFernet(keys), connection.ops.quote_name
    tally = Tally(str(options.verbose_name_plural))
    pk, column = quote(str(options.pk.column)), quote(str(field.column))
    # A row that changed since it was read is left alone: it may hold a token that was just renewed.
    statement = f"""
        UPDATE {quote(options.db_table)} SET {column} = change.new
        FROM unnest(%s::text[], %s::text[]) AS change(old, new)
        WHERE {pk} = ANY(%s) AND {column} = change.old
    """
    for rows in _batches(field):
        changes = {}
        for _, sealed in rows:
            try:
                if not _opens(keys[0], sealed):
                    changes[sealed] = cipher.rotate(sealed).decode()
            except InvalidToken:
                tally.unreadable += 1
        with connection.cursor() as cursor:
            cursor.execute(statement, [list(changes), list(changes.values()), [row[0] for row in rows]])
            tally.resealed += cursor.rowcount
    return tally


def _batches(field: models.TextField) -> Iterator[list[tuple[Any, str]]]:
    rows = field.model._base_manager.exclude(**{field.name: ""}).order_by("pk").values_list("pk", field.name)
    batch = list(rows[:BATCH])
    while batch:
        yield batch
        batch = list(rows.filter(pk__gt=batch[-1][0])[:BATCH])


def _opens(key: Fernet, sealed: str) -> bool:
    try:
        key.extract_timestamp(sealed)
    except InvalidToken:
        return False
    return True
