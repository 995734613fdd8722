"""The workspace option that nobody approves their own work."""

from accounting.errors import Conflict
from accounting.models import Entry, Workspace


def own_work(workspace: Workspace, email: str, entry: Entry) -> str:
    """What the person did to the entry that bars them from approving it, if anything."""
    if not workspace.forbid_self_approval:
        return ""
    return "created" if entry.created_by == email else "last edited" if entry.edited_by == email else ""


def check_independent(workspace: Workspace, email: str, entry: Entry) -> None:
    if deed := own_work(workspace, email, entry):
        raise Conflict(f"You {deed} {entry}, so someone else must approve it.", code="self_approval")
