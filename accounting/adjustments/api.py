from collections.abc import Sequence
from functools import cached_property
from typing import Any

from rest_framework.decorators import action
from rest_framework.response import Response

from accounting.api import fields, filters
from accounting.api.serializers import Changes, Serializer
from accounting.api.views import Body, Resource, takes
from accounting.errors import NotFound
from accounting.money import ZERO

from .actions import AdjustmentLineInput, save_adjustment, void_adjustment
from .models import Adjustment, AdjustmentKind


class AdjustmentLineBody(Serializer):
    category_id = fields.Uuid()
    description = fields.OptionalText()
    debit = fields.Number(required=False, allow_null=True)
    credit = fields.Number(required=False, allow_null=True)


class AdjustmentBody(Serializer):
    kind = fields.Choice(AdjustmentKind.choices, required=False)
    date = fields.Date()
    description = fields.Text()
    project_id = fields.Id(required=False, allow_null=True)
    lines = AdjustmentLineBody(many=True)


class AdjustmentChanges(Changes, AdjustmentBody):
    version = fields.Id(help_text="If given, the change is refused unless this is still the version.")


class _Side(fields.Money):
    def to_representation(self, value: Any) -> Any:
        amount, currency = value
        return super().to_representation((amount or ZERO, currency))


class AdjustmentLineSerializer(AdjustmentLineBody):
    debit = _Side("adjustment.workspace.currency")
    credit = _Side("adjustment.workspace.currency")


class AdjustmentSerializer(AdjustmentBody):
    id = fields.Uuid(source="uuid")
    version = fields.Id()
    status = fields.Choice(["POSTED", "VOIDED"])
    total = fields.Money("workspace.currency")
    lines = AdjustmentLineSerializer(many=True)
    created_by = fields.Text()


class VoidAdjustmentBody(Serializer):
    reason = fields.OptionalText()


class AdjustmentFilters(filters.FilterSet):
    kind = filters.AnyOf(AdjustmentKind)
    from_date = filters.Date(field_name="date", lookup_expr="gte")
    to_date = filters.Date(field_name="date", lookup_expr="lte")


class Adjustments(Resource):
    """Opening balances and accountants' adjustments, in the base currency. They never cross to a ledger."""

    queryset = Adjustment.objects.select_related("workspace").prefetch_related("lines")
    serializer_class = AdjustmentSerializer
    filterset_class = AdjustmentFilters

    @cached_property
    def row(self) -> Any:
        if (row := self.get_queryset().filter(uuid=self.kwargs["pk"]).first()) is None:
            raise NotFound(f"There is no adjustment {self.kwargs['pk']}.")
        return row

    @takes(AdjustmentBody, replies={201: AdjustmentSerializer})
    def create(self, body: Body) -> Response:
        body["lines"] = _lines(body["lines"])
        return self.reply(save_adjustment(self.actor, **body), 201)

    @takes(AdjustmentChanges)
    def partial_update(self, body: Body) -> Response:
        """A `lines` replaces them all."""
        current = {name: getattr(self.row, name) for name in AdjustmentBody._declared_fields}
        current["lines"] = [
            {name: getattr(line, name) for name in AdjustmentLineBody._declared_fields}
            for line in self.row.lines.all()
        ]
        seen_version = body.pop("version", self.row.version)
        stated = current | body
        stated["lines"] = _lines(stated["lines"])
        return self.reply(save_adjustment(self.actor, self.row, **stated, seen_version=seen_version))

    @takes(VoidAdjustmentBody)
    @action(["POST"], detail=True)
    def void(self, body: Body) -> Response:
        """Takes it out of the journal. It stays on record."""
        return self.reply(void_adjustment(self.actor, self.row, **body))


def _lines(lines: Sequence[Body]) -> list[AdjustmentLineInput]:
    return [AdjustmentLineInput(**line) for line in lines]
