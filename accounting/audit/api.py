from django.db.models import QuerySet
from rest_framework import serializers

from accounting.api import fields, filters
from accounting.api.serializers import Serializer
from accounting.api.views import Lists
from accounting.entries.api import UnderEntry

from .models import AuditEvent


class EventSerializer(Serializer):
    type = fields.Text()
    at = fields.Moment()
    actor = fields.Text()
    data = serializers.JSONField(help_text="Holds `before` and `after` where something changed.")  # type: ignore[assignment]


class EventFilters(filters.FilterSet):
    type = filters.Text()


class Events(UnderEntry, Lists):
    """An entry's audit trail, oldest first."""

    queryset = AuditEvent.objects.all()
    serializer_class = EventSerializer
    filterset_class = EventFilters

    def get_queryset(self) -> QuerySet[AuditEvent]:
        """Accountants' comments are for each other."""
        events = super().get_queryset()
        return events.exclude(type="COMMENT_ADDED") if self.actor.is_source else events
