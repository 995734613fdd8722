"""What the entry's page and the review's page both show."""

from typing import Any

from accounting.audit.changes import Change, net_changes
from accounting.audit.sentences import tell
from accounting.models import Entry

HISTORY_LENGTH = 50


def entry_details(entry: Entry) -> dict[str, Any]:
    events = list(entry.events.order_by("-pk")[: HISTORY_LENGTH + 1])
    return {
        "entry": entry,
        "lines": list(entry.lines.select_related("category", "tax_rate")),
        "documents": list(entry.documents.order_by("created_at")),
        "history": [tell(event) for event in events[:HISTORY_LENGTH]],
        "has_more_history": len(events) > HISTORY_LENGTH,
    }


def changes_since(entry: Entry, version: int) -> list[Change]:
    return net_changes(entry.events.filter(type="ENTRY_UPDATED", data__version__gt=version).order_by("pk"))
