from django.db import models
from django.db.models import Q
from django.utils import timezone

from accounting.workspaces.models import Project, ScopedByUUID

from .secrets import unseal

NO_LEDGER = "MANUAL"


class SyncMode(models.TextChoices):
    MANUAL = "MANUAL", "Nothing crosses"
    MANUAL_PUSH = "MANUAL_PUSH", "A person pushes"
    AUTO_PUSH = "AUTO_PUSH", "Push automatically"
    BIDIRECTIONAL = "BIDIRECTIONAL", "Push automatically, and pull"


class Connection(ScopedByUUID):
    """Where a workspace's entries go. With no projects it takes all of them."""

    provider_type = models.CharField(max_length=40)
    name = models.CharField(max_length=200)
    sync_mode = models.CharField(max_length=14, choices=SyncMode, default=SyncMode.MANUAL)
    require_review = models.BooleanField(default=True)
    require_completeness_for_sync = models.BooleanField(
        "require complete entries",
        default=False,
        help_text="An entry then needs an approved basis, an approved payment proof and a payment.",
    )
    sync_schedule_cron = models.CharField(
        "pull schedule",
        max_length=100,
        blank=True,
        help_text="Five cron fields in UTC, such as */15 * * * *.",
    )
    last_scheduled_pull_check_at = models.DateTimeField(default=timezone.now, editable=False)
    projects = models.ManyToManyField(Project, blank=True, related_name="+")
    company_id = models.CharField(max_length=100, blank=True, editable=False)
    sealed_credentials = models.TextField(blank=True, editable=False)
    is_active = models.BooleanField("active", default=True, editable=False)
    created_at = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["workspace", "provider_type", "company_id"],
                condition=~Q(company_id=""),
                name="one_connection_per_company",
            )
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def credentials(self) -> dict[str, str]:
        return unseal(self.sealed_credentials)

    @property
    def has_ledger(self) -> bool:
        return self.provider_type != NO_LEDGER

    @property
    def crosses(self) -> bool:
        return self.is_active and self.has_ledger and self.sync_mode != SyncMode.MANUAL

    @property
    def pushes_automatically(self) -> bool:
        return self.sync_mode in (SyncMode.AUTO_PUSH, SyncMode.BIDIRECTIONAL)
