import subprocess
import sys

import pytest

from tests.stack import reserve_port

PUBLISH = """
import os, django
os.environ["DJANGO_SETTINGS_MODULE"] = "moonlight.settings"
django.setup()
from celery import current_app
from kombu.exceptions import OperationalError
try:
    current_app.send_task("providers.sweep")
except OperationalError:
    print("gave up")
"""


@pytest.mark.parametrize("accepts_connections", [False, True], ids=["down", "silent"])
def test_publishing_gives_up_when_the_broker_does_not_answer(stack, accepts_connections):
    with reserve_port() as broker:
        if accepts_connections:
            broker.listen()
        environment = {**stack.environment, "REDIS_URL": f"redis://127.0.0.1:{broker.getsockname()[1]}/0"}
        output = subprocess.check_output([sys.executable, "-c", PUBLISH], env=environment, timeout=60)

    assert output == b"gave up\n"
