from urllib.parse import urlsplit

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounting.workspaces.models import Scoped, ScopedByUUID


class EventType(models.TextChoices):
    INGESTED = "entry.ingested", "Entry received"
    UPDATED = "entry.updated", "Entry changed"
    VOIDED = "entry.voided", "Entry voided"
    COMPLETENESS_CHANGED = "entry.completeness_changed", "Completeness changed"
    REVIEW_QUEUED = "review.queued", "Queued for review"
    REVIEW_APPROVED = "review.approved", "Approved"
    REVIEW_REJECTED = "review.rejected", "Rejected"
    CHANGES_REQUESTED = "review.changes_requested", "Changes requested"
    DOCUMENT_REQUESTED = "document.requested", "Document requested"
    SYNCED = "entry.synced", "Entry synced"
    SYNC_FAILED = "entry.sync_failed", "Entry failed to sync"
    CONFLICT = "entry.conflict", "Entry in conflict"
    VOIDED_IN_LEDGER = "entry.voided_in_ledger", "Entry voided in the ledger"
    PAYMENT_RECORDED = "payment.recorded", "Payment recorded"
    PAYMENT_VOIDED = "payment.voided", "Payment voided"
    PAYMENT_SYNCED = "payment.synced", "Payment synced"
    PAYMENT_SYNC_FAILED = "payment.sync_failed", "Payment failed to sync"
    PAYMENT_CONFLICT = "payment.conflict", "Payment in conflict"
    TEST = "endpoint.test", "Test"


SUBSCRIBABLE = [choice for choice in EventType.choices if choice[0] != EventType.TEST]


class DeliveryStatus(models.TextChoices):
    PENDING = "PENDING"
    DELIVERED = "DELIVERED"
    FAILED = "FAILED"


class WebhookEndpoint(ScopedByUUID):
    url = models.CharField("address", max_length=2000)
    source = models.CharField(max_length=100, blank=True, help_text="Empty for the entries of every source.")
    event_types = ArrayField(models.CharField(max_length=40), default=list, help_text="Empty for all.")
    is_active = models.BooleanField("active", default=True)
    sealed_secrets = models.TextField(help_text="`current`, and `previous` after a change of secret.")
    previous_secret_until = models.DateTimeField(null=True, blank=True)
    paused_until = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        """Only the host, since a path may hold a token."""
        return urlsplit(self.url).netloc

    @property
    def is_paused(self) -> bool:
        return self.paused_until is not None and self.paused_until > timezone.now()

    def wants(self, event_type: str, source: str) -> bool:
        return self.source in ("", source) and (not self.event_types or event_type in self.event_types)


class OutboundWebhook(ScopedByUUID):
    """One event for one endpoint. Its id and body are the same in every attempt."""

    endpoint = models.ForeignKey(WebhookEndpoint, models.PROTECT, related_name="deliveries")
    # No database constraint: what was said of a deleted draft stays.
    entry = models.ForeignKey(
        "accounting.Entry", models.DO_NOTHING, null=True, db_constraint=False, related_name="+"
    )
    type = models.CharField("event", max_length=40, choices=EventType)
    body = models.TextField()
    status = models.CharField(max_length=9, choices=DeliveryStatus, default=DeliveryStatus.PENDING)
    tries = models.PositiveSmallIntegerField(default=0, help_text="Since it was written, or last replayed.")
    due_at = models.DateTimeField(null=True, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    class Meta:
        verbose_name = "webhook delivery"
        verbose_name_plural = "webhook deliveries"
        indexes = [
            models.Index(fields=["endpoint", "due_at"], condition=Q(status="PENDING"), name="webhooks_due"),
            models.Index(fields=["workspace", "created_at"], name="webhooks_by_time"),
        ]

    def __str__(self) -> str:
        return self.get_type_display()


class WebhookAttempt(Scoped):
    """The body of the answer is never read, so an endpoint cannot be used to fetch a page."""

    delivery = models.ForeignKey(OutboundWebhook, models.CASCADE, related_name="attempts")
    at = models.DateTimeField()
    duration_ms = models.PositiveIntegerField()
    status_code = models.PositiveSmallIntegerField(null=True, blank=True)
    error = models.TextField(blank=True)

    class Meta:
        ordering = ["pk"]

    def __str__(self) -> str:
        return self.error or f"Accepted, with status {self.status_code}."
