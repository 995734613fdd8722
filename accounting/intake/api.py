from typing import Any

from rest_framework.exceptions import ValidationError
from rest_framework.response import Response

from accounting.api.errors import errors_in, errors_of
from accounting.api.reading import Reader
from accounting.api.views import ApiView, Body, takes
from accounting.workspaces.actor import SENDERS

from .actions import Item, ingest
from .serializers import REJECTED, FollowUpBody, IngestBody, IngestReplySerializer, WholeEntryBody


class Ingest(ApiView):
    write_roles = SENDERS

    @takes(IngestBody, replies={200: IngestReplySerializer})
    def create(self, body: Body) -> Response:
        """Takes up to 1,000 entries, with their payments and voids. A bad one does not stop the rest."""
        context = {"source": body["source"]}
        follow_up = FollowUpBody(context=context)
        read_follow_up, read_whole = Reader(follow_up), Reader(WholeEntryBody(context=context))
        follow_up_fields = set(follow_up.fields)
        items: dict[int, Item] = {}
        results: dict[int, dict[str, Any]] = {}
        for index, sent in enumerate(body["entries"]):
            is_follow_up = isinstance(sent, dict) and sent.keys() <= follow_up_fields
            try:
                items[index] = read_follow_up(sent) if is_follow_up else read_whole(sent)
            except ValidationError as error:
                results[index] = _result(_stated_id(sent), errors=errors_in(error))
        outcomes = ingest(self.actor, body["source"], list(items.values()))
        for (index, item), outcome in zip(items.items(), outcomes, strict=True):
            if taken := outcome.value:
                results[index] = _result(item.external_id, taken.change, taken.entry_id, errors=[])
            else:
                results[index] = _result(item.external_id, errors=errors_of(outcome.refusal))
        return Response({"results": [results[index] for index in range(len(results))]})


def _result(
    external_id: str | None, status: str = REJECTED, entry_id: int | None = None, *, errors: list[Any]
) -> dict[str, Any]:
    return {"externalId": external_id, "status": status, "entryId": entry_id, "errors": errors}


def _stated_id(sent: object) -> str | None:
    stated = sent.get("externalId") if isinstance(sent, dict) else None
    return str(stated) if type(stated) in (str, int) else None
