"""Background work. Each task reads what is due from PostgreSQL, so running one twice is harmless."""

from typing import Any

from celery import shared_task
from django.core.management import call_command

from .access import resets
from .audit import seals
from .journal import posting


@shared_task(name="accounting.post_journal")
def post_journal(**kwargs: Any) -> None:
    posting.sweep()


@shared_task(name="accounting.compare_versions")
def compare_versions(**kwargs: Any) -> None:
    posting.note_stale_versions()


@shared_task(name="accounting.seal_logs")
def seal_logs(**kwargs: Any) -> None:
    seals.seal_logs()


@shared_task(name="accounting.send_reset_links")
def send_reset_links(**kwargs: Any) -> None:
    resets.send_links()


@shared_task(name="accounting.clear_sessions")
def clear_sessions(**kwargs: Any) -> None:
    call_command("clearsessions")
