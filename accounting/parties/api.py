from django.db.models import Q, QuerySet
from rest_framework import serializers
from rest_framework.response import Response

from accounting.api import fields, filters
from accounting.api.serializers import Changes, Serializer
from accounting.api.views import Body, Resource, takes
from accounting.workspaces.actor import ACCOUNTANTS, SENDERS

from .actions import save_party
from .models import Party, PartyRole


class PartySerializer(Serializer):
    id = fields.Id(read_only=True)
    name = fields.Text()
    roles = serializers.ListField(child=fields.Choice(PartyRole.choices), required=False)


class PartyChanges(Changes, PartySerializer):
    pass


class PartyFilters(filters.FilterSet):
    role = filters.AnyOf(PartyRole, method="with_role")
    search = filters.Search("name")

    def with_role(self, parties: QuerySet[Party], name: str, roles: list[str]) -> QuerySet[Party]:
        return parties.filter(Q(*((f"is_{role.lower()}", True) for role in roles), _connector=Q.OR))


class Parties(Resource):
    """Customers and vendors. A party also gains a role by being used in it."""

    queryset = Party.objects.all()
    serializer_class = PartySerializer
    filterset_class = PartyFilters
    lookup_value_converter = "int"

    @property
    def write_roles(self) -> frozenset[str]:  # type: ignore[override]
        return SENDERS if self.action == "create" else ACCOUNTANTS

    @takes(PartySerializer)
    def create(self, body: Body) -> Response:
        return self.reply(save_party(self.actor, **body), 201)

    @takes(PartyChanges)
    def partial_update(self, body: Body) -> Response:
        return self.reply(save_party(self.actor, self.row, **body))
