from unittest import mock

import pytest
from django.db import OperationalError

from moonlight.celery import app
from moonlight.scheduler import RETRY_SECONDS, PatientScheduler


@pytest.mark.django_db(transaction=True)
def test_beat_outlives_a_database_that_goes_while_the_schedule_is_read():
    scheduler = PatientScheduler(app, lazy=True)

    with mock.patch.object(scheduler, "enabled_models", side_effect=OperationalError):
        assert scheduler.tick() == RETRY_SECONDS
