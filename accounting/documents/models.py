from django.db import models
from django.utils import timezone

from accounting.entries.models import Entry
from accounting.workspaces.models import ScopedByUUID


class DocumentType(models.TextChoices):
    BASIS = "BASIS"
    PAYMENT_PROOF = "PAYMENT_PROOF", "Payment proof"
    SUPPORTING = "SUPPORTING"
    CREDIT_NOTE = "CREDIT_NOTE", "Credit note"


class DocumentStatus(models.TextChoices):
    REQUESTED = "REQUESTED"
    PENDING = "PENDING"
    APPROVED = "APPROVED"
    REJECTED = "REJECTED"


def storage_path(document: "Document", filename: str) -> str:
    """No part of the path comes from the uploader."""
    return f"{document.workspace_id}/{document.pk}"


class Document(ScopedByUUID):
    """A file behind an entry, or a request for one. `content_type` comes from the bytes, not the uploader."""

    entry = models.ForeignKey(Entry, models.CASCADE, related_name="documents")
    document_type = models.CharField("type", max_length=13, choices=DocumentType)
    status = models.CharField(max_length=9, choices=DocumentStatus)
    file = models.FileField(upload_to=storage_path, blank=True)
    filename = models.CharField(max_length=255, blank=True)
    content_type = models.CharField(max_length=100, blank=True)
    size_bytes = models.PositiveBigIntegerField(default=0)
    sha256 = models.CharField(max_length=64, blank=True)
    note = models.TextField(blank=True, help_text="What was asked for, or why it was rejected.")
    created_at = models.DateTimeField(default=timezone.now)

    def __str__(self) -> str:
        return self.filename or f"Requested {self.get_document_type_display().lower()}"
