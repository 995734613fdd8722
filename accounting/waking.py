"""Telling a worker of work in PostgreSQL. A lost message costs only the wait for the next sweep."""

import logging
from functools import partial

from celery import current_app
from django.db import transaction
from kombu.exceptions import OperationalError

logger = logging.getLogger(__name__)


def wake_task(name: str, *, in_seconds: float = 0, **kwargs: str) -> None:
    """The message goes once the transaction has committed."""
    transaction.on_commit(partial(_send, name, in_seconds, kwargs))


def _send(name: str, in_seconds: float, kwargs: dict[str, str]) -> None:
    try:
        current_app.send_task(name, kwargs=kwargs, countdown=in_seconds or None)
    except OperationalError:
        logger.warning("The broker is not answering. The next sweep will find the work.")
