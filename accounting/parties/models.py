import uuid

from django.db import models

from accounting.workspaces.models import Scoped


class PartyRole(models.TextChoices):
    CUSTOMER = "CUSTOMER"
    VENDOR = "VENDOR"


class Party(Scoped):
    """A customer, a vendor or both. Names are unique but for case and spacing, so a name finds one party."""

    uuid = models.UUIDField(default=uuid.uuid4, editable=False)
    name = models.CharField(max_length=500)
    name_key = models.CharField(max_length=1000, editable=False)
    is_customer = models.BooleanField("customer", default=False)
    is_vendor = models.BooleanField("vendor", default=False)

    class Meta:
        verbose_name_plural = "parties"
        constraints = [models.UniqueConstraint(fields=["workspace", "name_key"], name="one_party_per_name")]

    def __str__(self) -> str:
        return self.name

    @property
    def roles(self) -> list[str]:
        held = {PartyRole.CUSTOMER: self.is_customer, PartyRole.VENDOR: self.is_vendor}
        return [role.value for role, has_role in held.items() if has_role]
