import pgtrigger
from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.utils import timezone

from accounting.workspaces.models import Scoped


def append_only() -> pgtrigger.Trigger:
    return pgtrigger.Protect(name="append_only", operation=pgtrigger.Update | pgtrigger.Delete)


class AuditEvent(Scoped):
    """Who did what, and when. `data` holds `before` and `after` where something changed."""

    # No database constraint: the trail of a deleted draft stays.
    entry = models.ForeignKey(
        "accounting.Entry", models.DO_NOTHING, null=True, db_constraint=False, related_name="events"
    )
    type = models.CharField(max_length=40)
    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=254)
    data = models.JSONField(default=dict, encoder=DjangoJSONEncoder)

    class Meta:
        triggers = [append_only()]

    def __str__(self) -> str:
        return self.type.replace("_", " ").capitalize()
