"""Wrong passwords and wrong codes count together, for each email address. django-axes keeps the count."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from axes.handlers.proxy import AxesProxyHandler
from axes.utils import reset
from django.conf import settings
from django.contrib.auth.signals import user_login_failed
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from accounting.errors import Forbidden, Invalid
from accounting.locks import holding_lock
from accounting.workspaces.models import User


def counted_name(request: HttpRequest, credentials: Mapping[str, Any] | None) -> str:
    """What axes counts under."""
    given = credentials or {}
    return _digest(given.get("username") or given.get(User.USERNAME_FIELD) or "")


def locked_page(request: HttpRequest, *args: Any) -> HttpResponse:
    seconds = int(settings.AXES_COOLOFF_TIME.total_seconds())
    response = render(request, "access/locked.html", {"minutes": seconds // 60}, status=429)
    response["Retry-After"] = str(seconds)
    return response


@contextmanager
def one_at_a_time(email: str) -> Iterator[None]:
    """Or guesses sent together would all be tried before the first was counted."""
    with holding_lock(f"login {_digest(email)}"):
        yield


@contextmanager
def guessing(request: HttpRequest, user: User) -> Iterator[None]:
    """Around a check of a person's code or password, which raises `Invalid` for a wrong one."""
    credentials = {"username": user.email}
    with one_at_a_time(user.email):
        if not AxesProxyHandler.is_allowed(request, credentials):
            request.axes_locked_out = True  # type: ignore[attr-defined]
            raise Forbidden("There have been too many wrong tries.")
        try:
            yield
        except Invalid:
            user_login_failed.send(__name__, credentials=credentials, request=request)
            raise


def unlock(user: User) -> None:
    reset(username=_digest(user.email))


def _digest(email: str) -> str:
    # People type passwords into the wrong box, so what was typed is not stored.
    return hashlib.sha256(email.strip().lower().encode(errors="replace")).hexdigest()
