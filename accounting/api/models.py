from django.db import models
from django.utils import timezone

from accounting.workspaces.models import Scoped


class StoredReply(Scoped):
    """The answer to a POST that had an `Idempotency-Key`."""

    key_digest = models.CharField(max_length=64, help_text="Of the key and of who sent it.")
    request_digest = models.CharField(max_length=64)
    status = models.PositiveSmallIntegerField()
    sealed_body = models.TextField(help_text="Encrypted, since a reply may show a new key or password.")
    created_at = models.DateTimeField(default=timezone.now, db_index=True)

    class Meta:
        verbose_name_plural = "stored replies"
        constraints = [models.UniqueConstraint(fields=["workspace", "key_digest"], name="one_reply_per_key")]

    def __str__(self) -> str:
        return f"Reply of {self.created_at}"
