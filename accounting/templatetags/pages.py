from typing import Any

from django import template
from django.contrib import admin
from django.db.models import Model

# Unfold renders a template as it is imported, which loads this module before WorkspaceAdmin exists.
from accounting.admin import counting, display
from accounting.money import number_text

register = template.Library()
register.filter("age", display.age)
register.filter("badge", display.status_badge)
register.filter("day", display.day)
register.filter("link", display.link)
register.filter("moment", display.moment)
register.filter("money", display.money)
register.filter("number", number_text)
register.filter("page_url", display.page_url)
register.filter("thousands", counting.count_text)
register.filter("words", display.words)


@register.simple_tag(takes_context=True)
def buttons(context: Any, row: Model, *only: str, back: str = "") -> Any:
    """The row's operations, or those named. Afterwards the person comes back to this page."""
    model_admin: Any = admin.site.get_model_admin(type(row))
    return model_admin.buttons(context.request, row, *only, back=back or context.request.get_full_path())
