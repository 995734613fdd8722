from typing import Any

from django.core.management.commands import migrate
from django.db import connections

LOCK_KEY = int.from_bytes(b"moonmigr")


class Command(migrate.Command):
    """Django's `migrate`, one at a time: processes that start together would collide."""

    def handle(self, *args: Any, **options: Any) -> None:
        connection = connections[options["database"]]
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [LOCK_KEY])
        # After a failure the lock goes with the connection.
        super().handle(*args, **options)
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_unlock(%s)", [LOCK_KEY])
