"""Telling a worker that a connection has work. A lost message costs only the wait for the next sweep."""

import datetime as dt
import logging
from functools import partial
from uuid import UUID

from celery import current_app
from django.db import transaction
from django.utils import timezone
from kombu.exceptions import OperationalError

logger = logging.getLogger(__name__)


def wake(connection_id: UUID, *, in_seconds: float = 0) -> None:
    transaction.on_commit(partial(_send, connection_id, in_seconds))


def _send(connection_id: UUID, in_seconds: float) -> None:
    asked_at = timezone.now() + dt.timedelta(seconds=in_seconds)
    kwargs = {"connection_id": str(connection_id), "asked_at": asked_at.isoformat()}
    try:
        current_app.send_task("providers.work", kwargs=kwargs, countdown=in_seconds or None)
    except OperationalError:
        logger.warning("The broker is not answering. The next sweep will find the work.")
