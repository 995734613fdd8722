from typing import Any
from uuid import UUID

from celery import shared_task

from . import jobs


@shared_task(name="imports.work")
def work(*, job_id: str, **kwargs: Any) -> None:
    jobs.work(UUID(job_id))


@shared_task(name="imports.sweep")
def sweep(**kwargs: Any) -> None:
    jobs.sweep()
