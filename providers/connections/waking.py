"""Telling a worker that a connection has work."""

import datetime as dt
from functools import partial
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from accounting.waking import wake_task


def wake(connection_id: UUID, *, in_seconds: float = 0) -> None:
    transaction.on_commit(partial(_send, connection_id, in_seconds))


def _send(connection_id: UUID, in_seconds: float) -> None:
    # Read after the commit, so that any turn which ends later has seen the work.
    asked_at = timezone.now() + dt.timedelta(seconds=in_seconds)
    wake_task(
        "providers.work",
        in_seconds=in_seconds,
        connection_id=str(connection_id),
        asked_at=asked_at.isoformat(),
    )
