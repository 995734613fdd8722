"""The admin site: who may enter, and what every page knows."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path
from unfold.forms import AuthenticationForm
from unfold.sites import UnfoldAdminSite

from accounting.workspaces.middleware import actor_of, memberships

from .views import ROUTES


class LoginForm(AuthenticationForm):
    error_messages = {
        **AuthenticationForm.error_messages,
        "invalid_login": "That email and password do not match. Check both, and try again.",
    }

    def confirm_login_allowed(self, user: Any) -> None:
        super().confirm_login_allowed(user)
        if not memberships(user):
            raise forms.ValidationError(
                "You have no workspace to open. Ask an owner to add you as an accountant or a viewer."
            )


class Site(UnfoldAdminSite):
    login_form = LoginForm
    index_title = "Home"

    def has_permission(self, request: HttpRequest) -> bool:
        return actor_of(request) is not None

    def extra_urls(self) -> list[URLPattern]:
        return [path(route, self.admin_view(view), name=name) for route, view, name in ROUTES]

    def extra_context(self, context: dict[str, Any], request: HttpRequest) -> dict[str, Any]:
        actor = actor_of(request)
        return {**context, "memberships": memberships(actor.user) if actor and actor.user else []}

    def app_index(self, request: HttpRequest, app_label: str, extra_context: Any = None) -> HttpResponse:
        return redirect("admin:index")

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> list[Any]:
        """The sidebar is the only index: people never see apps and models."""
        return []
