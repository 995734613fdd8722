"""Puts each request from a logged-in person inside one of their workspaces."""

from collections.abc import Callable

from django.http import HttpRequest, HttpResponse

from .actor import READERS, Actor
from .models import Member, User
from .scope import no_scope, scope, unscoped

SESSION_KEY = "workspace_id"


def memberships(user: User) -> list[Member]:
    """The workspaces whose pages the person may open, by name."""
    with unscoped():
        members = Member.objects.filter(user=user, role__in=READERS).select_related("workspace")
        return list(members.order_by("workspace__name", "workspace_id"))


def actor_of(request: HttpRequest) -> Actor | None:
    """Who is behind an admin request; None before login, or with no workspace to open."""
    return getattr(request, "actor", None)


class WorkspaceMiddleware:
    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponse:
        actor = self._actor(request) if request.path.startswith("/admin/") else None
        request.actor = actor  # type: ignore[attr-defined]
        with scope(actor.workspace.pk) if actor else no_scope():
            return self.get_response(request)

    def _actor(self, request: HttpRequest) -> Actor | None:
        if not request.user.is_authenticated or not (members := memberships(request.user)):
            return None
        chosen = request.session.get(SESSION_KEY)
        member = next((member for member in members if member.workspace_id == chosen), members[0])
        return Actor.person(member.workspace, request.user, member.role)
