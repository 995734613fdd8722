"""Each feature keeps its own models. Django finds them through this module."""

from .audit.models import AuditEvent
from .chart.models import Category, TaxComponent, TaxRate
from .connections.models import Connection
from .documents.models import Document
from .entries.models import Entry, Line
from .parties.models import Party
from .payments.models import Allocation, Payment
from .periods.models import Period
from .workspaces.models import ApiKey, Member, Project, User, Workspace

__all__ = [
    "Allocation",
    "ApiKey",
    "AuditEvent",
    "Category",
    "Connection",
    "Document",
    "Entry",
    "Line",
    "Member",
    "Party",
    "Payment",
    "Period",
    "Project",
    "TaxComponent",
    "TaxRate",
    "User",
    "Workspace",
]
