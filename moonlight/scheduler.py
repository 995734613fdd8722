import logging
from typing import Any

from django.db import InterfaceError, OperationalError, connection
from django_celery_beat.schedulers import DatabaseScheduler

RETRY_SECONDS = 2

logger = logging.getLogger(__name__)


class PatientScheduler(DatabaseScheduler):
    """Its base lets beat die if the database is away just as it reloads the schedule."""

    def tick(self, *args: Any, **kwargs: Any) -> float:
        try:
            return float(super().tick(*args, **kwargs))
        except (OperationalError, InterfaceError) as error:
            logger.warning("Beat could not reach the database: %s", error)
            connection.close()
            self._heap = None  # built afresh, in case an entry had been taken off it
            return RETRY_SECONDS
