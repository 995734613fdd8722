"""The reply to a request that acts on many rows, where one refusal stops no other."""

from collections.abc import Sequence
from typing import Any
from uuid import UUID

from rest_framework.response import Response

from accounting.errors import Outcome

from . import fields
from .errors import ErrorSerializer, errors_of
from .serializers import Serializer

MAX_BATCH = 1000


class BatchResultSerializer(Serializer):
    id = fields.Uuid()
    ok = fields.Flag()
    errors = ErrorSerializer(many=True)  # type: ignore[assignment]


class BatchReplySerializer(Serializer):
    results = BatchResultSerializer(many=True, help_text="In the order of the request.")


def batch_reply(ids: Sequence[UUID], outcomes: Sequence[Outcome[Any]]) -> Response:
    results = [
        {"id": pk, "ok": outcome.ok, "errors": errors_of(outcome.refusal)}
        for pk, outcome in zip(ids, outcomes, strict=True)
    ]
    return Response({"results": results})
