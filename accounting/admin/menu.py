"""The sidebar."""

from collections.abc import Callable, Set
from dataclasses import dataclass
from typing import Any

from django.http import HttpRequest
from django.urls import reverse

from accounting.workspaces.actor import READERS
from accounting.workspaces.middleware import actor_of

from .counting import count_text

GROUPS = ("Work", "Ledger", "Reports", "Books", "Workspace")


@dataclass(frozen=True)
class _Item:
    title: str
    url_name: str
    icon: str
    roles: Set[str]
    count: Callable[[], int] | None
    order: int


_items: dict[str, list[_Item]] = {group: [] for group in GROUPS}


def add(
    group: str,
    title: str,
    url_name: str,
    *,
    icon: str,
    roles: Set[str] = READERS,
    count: Callable[[], int] | None = None,
    order: int = 50,
) -> None:
    """`icon` names a Material Symbol. `count` runs on every page, and shows unless it is zero."""
    _items[group].append(_Item(title, url_name, icon, roles, count, order))


def navigation(request: HttpRequest) -> list[dict[str, Any]]:
    """The sidebar in Unfold's terms."""
    actor = actor_of(request)
    return [
        {"title": "" if group == GROUPS[0] else group, "items": [_link(item) for item in shown]}
        for group, items in _items.items()
        if (shown := [i for i in sorted(items, key=lambda item: item.order) if actor and actor.may(i.roles)])
    ]


def _link(item: _Item) -> dict[str, Any]:
    return {
        "title": item.title,
        "link": reverse(item.url_name),
        "icon": item.icon,
        "badge": count_text(count) if item.count and (count := item.count()) else 0,
        "badge_variant": "primary",
    }
