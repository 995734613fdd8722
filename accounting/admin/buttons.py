"""Buttons for the operations that a person may perform."""

from collections.abc import Callable, Mapping
from typing import Any
from urllib.parse import urlencode

from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from accounting.workspaces.actor import Actor

from .forms import ActionForm


def render_buttons(
    operations: Mapping[str, type[ActionForm]],
    actor: Actor,
    target: Any,
    url_of: Callable[[str], str],
    back: str = "",
) -> SafeString:
    query = f"?{urlencode({'next': back})}" if back else ""
    offered = [
        (_button(form, url_of(name) + query),)
        for name, form in operations.items()
        if actor.may(form.roles) and form.applies_to(target)
    ]
    return format_html('<span class="ml-buttons">{}</span>', format_html_join("", "{}", offered))


def _button(form: type[ActionForm], url: str) -> SafeString:
    key = format_html(' data-key="{}"', form.key) if form.key else ""
    if not form.is_one_click():
        return format_html('<a class="ml-button ml-{}"{} href="{}">{}</a>', form.tone, key, url, form.title)
    # Forms cannot nest, so these all send the one empty form that every page has.
    return format_html(
        '<button class="ml-button ml-{}"{} form="one-click" formaction="{}">{}</button>',
        form.tone,
        key,
        url,
        form.title,
    )
