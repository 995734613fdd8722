"""Background work for the home page."""

from typing import Any

from celery import shared_task

from .dashboard import QUEUE
from .flow import FLOW
from .tallies.actions import count_ahead


@shared_task(name="moonlight.tally")
def tally(**kwargs: Any) -> None:
    count_ahead([QUEUE, FLOW])
