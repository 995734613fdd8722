"""The accountant's pages."""

from typing import Any

UNFOLD: dict[str, Any] = {"SITE_TITLE": "Moonlight", "SITE_HEADER": "Moonlight"}
