"""The permanent mark that ties a ledger record to the fact that it came from."""

import hashlib
import json
import re
import uuid

_MARKER = re.compile(r"ML-[0-9a-f]{8}-[0-9a-f]{24}")


def workspace_prefix(workspace: uuid.UUID) -> str:
    return f"ML-{workspace.hex[:8]}-"


def make_marker(workspace: uuid.UUID, *identity: str) -> str:
    """The same 36 characters for the same fact, through any reconnect or restore."""
    digest = hashlib.sha256(json.dumps([workspace.hex, *identity]).encode()).hexdigest()
    return workspace_prefix(workspace) + digest[:24]


def find_marker(text: str) -> str | None:
    """The last marker in `text`. Adapters write theirs last, after any text of the user's."""
    found = _MARKER.findall(text)
    return found[-1] if found else None
