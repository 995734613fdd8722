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


class Seal(Scoped):
    """A link in the hash chain over one of a workspace's logs. `digest` covers `rows` and the link before."""

    log = models.CharField(max_length=40)
    last_position = models.BigIntegerField()
    rows = models.BinaryField()
    digest = models.CharField(max_length=64)
    sealed_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["log", "last_position"], name="one_seal_per_position")]
        indexes = [models.Index(fields=["workspace", "log", "last_position"], name="seal_chain")]
        triggers = [append_only()]

    def __str__(self) -> str:
        return self.digest
