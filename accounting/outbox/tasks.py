from typing import Any
from uuid import UUID

from celery import shared_task

from . import delivery


@shared_task(name="outbox.deliver")
def deliver(*, endpoint_id: str, **kwargs: Any) -> None:
    delivery.take_turn(UUID(endpoint_id))


@shared_task(name="outbox.sweep")
def sweep(**kwargs: Any) -> None:
    delivery.wake_forgotten()


@shared_task(name="outbox.tidy")
def tidy(**kwargs: Any) -> None:
    delivery.forget_old_deliveries()
