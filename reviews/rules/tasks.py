from typing import Any
from uuid import UUID

from celery import shared_task

from accounting.workspaces.scope import scope

from .actions import apply_next_step


@shared_task(name="reviews.apply_rule")
def apply_rule(*, workspace_id: int, rule_id: str, after: int, **kwargs: Any) -> None:
    with scope(workspace_id):
        apply_next_step(UUID(rule_id), after=after)
