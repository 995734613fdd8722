"""Pages that follow the last row seen."""

import re
from collections.abc import Sequence
from typing import Any

from django.core.signing import BadSignature, Signer
from django.db.models import Q, QuerySet
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from accounting.errors import Invalid

DEFAULT_LIMIT, MAX_LIMIT = 100, 500


class KeysetPagination(BasePagination):
    """Orders by the view's `ordering`, whose fields are never null, and then by id.

    DRF's own cursor holds one field and steps over at most 1,000 ties, which one batch of rows can exceed.
    """

    next: str | None = None

    def paginate_queryset(self, queryset: QuerySet, request: Request, view: Any = None) -> list[Any]:
        names, limit = [*view.ordering, "pk"], _limit(request)
        signer = Signer(salt=f"cursor {queryset.model._meta.label} {names}")
        if (cursor := request.query_params.get("cursor")) is not None:
            try:
                queryset = queryset.filter(_after(names, signer.unsign_object(cursor)))
            except BadSignature:
                raise Invalid("This cursor is not from this list. Follow `next`.", attr="cursor") from None
        rows = list(queryset.order_by(*names)[: limit + 1])
        if len(rows) > limit:
            position = signer.sign_object([str(getattr(rows[limit - 1], name)) for name in names])
            self.next = replace_query_param(request.build_absolute_uri(), "cursor", position)
        return rows[:limit]

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.next})

    def get_paginated_response_schema(self, schema: Any) -> dict[str, Any]:
        return {
            "type": "object",
            "required": ["results", "next"],
            "properties": {"results": schema, "next": {"type": "string", "format": "uri", "nullable": True}},
        }

    def get_schema_operation_parameters(self, view: Any) -> list[Any]:
        limit = {"type": "integer", "minimum": 1, "maximum": MAX_LIMIT, "default": DEFAULT_LIMIT}
        return [
            {"name": "limit", "in": "query", "schema": limit},
            {"name": "cursor", "in": "query", "schema": {"type": "string"}, "description": "Set by `next`."},
        ]


def _limit(request: Request) -> int:
    text = request.query_params.get("limit", str(DEFAULT_LIMIT))
    if not re.fullmatch(r"[0-9]{1,3}", text) or not 1 <= int(text) <= MAX_LIMIT:
        raise Invalid(f"Give a whole number from 1 to {MAX_LIMIT}.", attr="limit")
    return int(text)


def _after(names: Sequence[str], values: Sequence[str]) -> Q:
    """The first field is bounded outside the OR, so that an index can start at the cursor."""
    later = Q(**{f"{names[0]}__gt": values[0]})
    if not names[1:]:
        return later
    return Q(**{f"{names[0]}__gte": values[0]}) & (later | _after(names[1:], values[1:]))
