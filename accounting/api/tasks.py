from typing import Any

from celery import shared_task

from .idempotency import forget_old_replies


@shared_task(name="api.tidy")
def tidy(**kwargs: Any) -> None:
    forget_old_replies()
