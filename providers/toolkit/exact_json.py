"""JSON in which every fraction is a `Decimal`."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import simplejson

Json = dict[str, Any]
Row = Mapping[str, Any]

ZERO = Decimal(0)


def dumps(value: object) -> str:
    return simplejson.dumps(value, use_decimal=True, separators=(",", ":"))


def loads(text: str | bytes) -> Any:
    return simplejson.loads(text, use_decimal=True)


def loads_object(text: str | bytes) -> Json | None:
    """The JSON object in `text`, or None if it holds anything else."""
    try:
        value = loads(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def plain(value: Decimal) -> Decimal:
    """The same number without trailing zeros, which would count against a limit on decimals."""
    return Decimal(f"{value.normalize():f}") if value else ZERO


def number(row: Row, field: str) -> Decimal:
    """A numeric field. One that is left out is zero."""
    return Decimal(row.get(field) or 0)
