"""Writing many rows in a fixed number of statements.

Django's `bulk_create` and `bulk_update` spend most of their time building SQL for each value.
"""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder
from django.db import connection, models

_to_json = DjangoJSONEncoder(separators=(",", ":")).encode


def reserve_ids(model: type[models.Model], count: int) -> list[int]:
    if not count:
        return []
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT nextval(name) FROM (SELECT pg_get_serial_sequence(%s, 'id')::regclass OFFSET 0) s (name),"
            " generate_series(1, %s)",
            [model._meta.db_table, count],
        )
        return [row[0] for row in cursor.fetchall()]


def insert(rows: Sequence[models.Model]) -> None:
    """Inserts instances of one model with COPY. An id that the database assigns is not read back."""
    if not rows:
        return
    meta = rows[0]._meta
    fields = [field for field in meta.concrete_fields if not (field.primary_key and rows[0].pk is None)]
    columns = ", ".join(f'"{field.column}"' for field in fields)
    with (
        connection.cursor() as cursor,
        connection.wrap_database_errors,
        cursor.copy(f'COPY "{meta.db_table}" ({columns}) FROM STDIN') as copy,
    ):
        for values in _values(rows, fields):
            copy.write_row(values)
    for row in rows:
        row._state.adding = False
        row._state.db = connection.alias


def update(rows: Sequence[models.Model], names: Iterable[str]) -> None:
    """Saves the named fields of instances of one model, which the caller has locked."""
    if not rows:
        return
    meta = rows[0]._meta
    wanted = set(names)
    fields = [meta.pk, *(field for field in meta.concrete_fields if field.name in wanted)]
    assert len(fields) == len(wanted) + 1, f"unknown field among {wanted}"
    columns = [f'"{field.column}"' for field in fields]
    arrays = ", ".join(f"%s::{field.db_type(connection)}[]" for field in fields)
    assignments = ", ".join(f"{column} = given.{column}" for column in columns[1:])
    with connection.cursor() as cursor:
        cursor.execute(
            f'UPDATE "{meta.db_table}" stored SET {assignments}'
            f" FROM unnest({arrays}) given ({', '.join(columns)})"
            f" WHERE stored.{columns[0]} = given.{columns[0]}",
            [
                [None if value is None else str(value) for value in column]
                for column in zip(*_values(rows, fields), strict=True)
            ],
        )


def plain_json(value: Any) -> Any:
    """`value` as it would come back from a JSON column: dates, Decimals and UUIDs become text."""
    return json.loads(_to_json(value))


def _values(rows: Sequence[models.Model], fields: Sequence[models.Field]) -> Iterable[list[Any]]:
    names = [field.attname for field in fields]
    json_columns = [index for index, field in enumerate(fields) if isinstance(field, models.JSONField)]
    for row in rows:
        values = [row.__dict__[name] for name in names]
        for index in json_columns:
            if values[index] is not None:
                values[index] = _to_json(values[index])
        yield values
