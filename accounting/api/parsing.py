"""Reading request bodies, with no float on the way."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation
from typing import IO, Any

from rest_framework.exceptions import ParseError
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.parsers import BaseParser
from rest_framework.request import Request

from accounting.errors import Invalid

MAX_VALUES = 1_000_000


class ExactJSONParser(BaseParser):
    """NaN and oversized numbers are passed on as Decimals, so that the field that refuses them is named."""

    media_type = "application/json"

    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        body = stream.read()
        # Each value follows one of these marks, and once parsed takes up to fifty times its size in the body.
        if len(body) > MAX_VALUES and sum(map(body.count, (b",", b"[", b"{"))) > MAX_VALUES:
            raise Invalid(f"The body may hold at most {MAX_VALUES:,} values.", code="too_large")
        try:
            return json.loads(
                body.decode("utf-8-sig"),
                parse_float=_decimal,
                parse_int=_integer,
                parse_constant=Decimal,
                object_pairs_hook=_without_repeats,
            )
        except RecursionError:
            raise ParseError("The JSON is nested too deeply.") from None
        except ValueError as error:
            raise ParseError(f"The body is not JSON in UTF-8: {error}.") from None


class AlwaysJSON(DefaultContentNegotiation):
    """Ignores `Accept`, so that a client asking for a PDF gets its PDF, or an error that it can read."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: str | None = None) -> Any:
        return renderers[0], renderers[0].media_type


def _decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:  # an exponent beyond even Decimal
        return Decimal("NaN")


def _integer(text: str) -> int | Decimal:
    return int(text) if len(text) < 40 else Decimal(text)


def _without_repeats(pairs: Sequence[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise Invalid(f'"{name[:100]}" is given twice in one object.', code="parse_error")
    return values
