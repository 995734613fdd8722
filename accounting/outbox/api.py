import json
from typing import Any

from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.response import Response

from accounting.api import fields, filters
from accounting.api.serializers import Changes, Serializer
from accounting.api.views import Body, Resource, takes
from accounting.errors import only
from accounting.workspaces.actor import OWNERS

from . import actions
from .models import SUBSCRIBABLE, DeliveryStatus, EventType, OutboundWebhook, WebhookEndpoint


class EndpointSerializer(Serializer):
    id = fields.Uuid(read_only=True)
    url = fields.Text()
    source = fields.OptionalText(help_text="Only this source's entries. By default, all.")  # type: ignore[assignment]
    event_types = serializers.ListField(
        child=fields.Choice(SUBSCRIBABLE), required=False, help_text="By default, all."
    )
    is_active = fields.Flag(required=False)
    created_at = fields.Moment(read_only=True)


class EndpointChanges(Changes, EndpointSerializer):
    pass


class EndpointWithSecretSerializer(EndpointSerializer):
    secret = fields.Text(help_text="Shown once. It verifies the `webhook-signature` header.")


class AttemptSerializer(Serializer):
    at = fields.Moment()
    duration_ms = serializers.IntegerField()
    status_code = serializers.IntegerField(allow_null=True)
    error = fields.TextOrNull()


class DeliverySerializer(Serializer):
    id = fields.Uuid(help_text="The `webhook-id` header.")
    endpoint_id = fields.Uuid()
    entry_id = fields.Id(allow_null=True)
    type = fields.Choice(EventType.choices)
    payload = serializers.SerializerMethodField()
    status = fields.Choice(DeliveryStatus.choices)
    attempts = AttemptSerializer(many=True)
    due_at = fields.Moment(allow_null=True)
    created_at = fields.Moment()

    def get_payload(self, delivery: OutboundWebhook) -> dict[str, Any]:
        return dict(json.loads(delivery.body))


class WebhookEndpoints(Resource):
    """Addresses that are told what becomes of entries. For owners only."""

    queryset = WebhookEndpoint.objects.all()
    serializer_class = EndpointSerializer
    ordering = ["created_at"]
    read_roles = write_roles = OWNERS

    @takes(EndpointSerializer, replies={201: EndpointWithSecretSerializer})
    def create(self, body: Body) -> Response:
        endpoint, secret = actions.create_endpoint(self.actor, **body)
        return self.reply(endpoint, 201, secret=secret)

    @takes(EndpointChanges)
    def partial_update(self, body: Body) -> Response:
        return self.reply(actions.change_endpoint(self.actor, self.row, **body))

    @takes()
    def destroy(self, body: Body) -> Response:
        """Switches the endpoint off. Its log stays."""
        actions.change_endpoint(self.actor, self.row, is_active=False)
        return Response(status=204)

    @takes(replies={200: EndpointWithSecretSerializer})
    @action(["POST"], detail=True, url_path="replace-secret")
    def replace_secret(self, body: Body) -> Response:
        """For the next 24 hours, events are signed with the old secret as well."""
        return self.reply(self.row, secret=actions.replace_secret(self.actor, self.row))

    @takes(replies={202: DeliverySerializer})
    @action(["POST"], detail=True)
    def test(self, body: Body) -> Response:
        """Sends an `endpoint.test` event."""
        return Response(DeliverySerializer(actions.send_test(self.actor, self.row)).data, 202)


class DeliveryFilters(filters.FilterSet):
    endpoint_id = filters.Uuid()
    entry_id = filters.Id()
    type = filters.AnyOf(EventType)
    status = filters.AnyOf(DeliveryStatus)


class WebhookDeliveries(Resource):
    """Each event for each endpoint, with its attempts. For owners only."""

    queryset = OutboundWebhook.objects.prefetch_related("attempts")
    serializer_class = DeliverySerializer
    filterset_class = DeliveryFilters
    ordering = ["created_at"]
    read_roles = write_roles = OWNERS

    @takes(replies={202: DeliverySerializer})
    @action(["POST"], detail=True)
    def replay(self, body: Body) -> Response:
        """Sends the event again, under the same `webhook-id`."""
        return self.reply(only(actions.replay(self.actor, [self.row.pk])), 202)
