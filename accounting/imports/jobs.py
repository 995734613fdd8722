"""The worker's side of an import.

A job's entries and its result commit together, under a lock that ends with the worker's connection.
So a killed worker leaves nothing but a job that is still due, which the next sweep starts again.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import DEFAULT_DB_ALIAS, connections, transaction

from accounting.locks import trying_lock
from accounting.workspaces.actor import ACCOUNTANTS, Actor
from accounting.workspaces.models import Member
from accounting.workspaces.scope import scope, unscoped

from .actions import wake
from .models import RUNNING, ImportJob, JobStatus
from .pipeline import run_import
from .report import Problem, Progress, Report

MAX_ATTEMPTS = 3


def sweep() -> None:
    with unscoped():
        for job_id in ImportJob.objects.filter(status__in=RUNNING).values_list("pk", flat=True):
            wake(job_id)


def work(job_id: UUID) -> None:
    with trying_lock(f"import {job_id}") as is_ours:
        with unscoped():
            job = ImportJob.objects.select_related("workspace").filter(pk=job_id, status__in=RUNNING).first()
        if not (is_ours and job):
            return
        with scope(job.workspace_id):
            job.attempts += 1
            job.save(update_fields=["attempts"])
            with _progress(job) as progress, transaction.atomic():
                report = _run(job, progress)
                finished = JobStatus.READY if job.status == JobStatus.CHECKING else JobStatus.DONE
                job.status, job.result = (
                    JobStatus.REFUSED if report.is_refused else finished,
                    report.to_json(),
                )
                job.save(update_fields=["status", "result"])


def _run(job: ImportJob, progress: Progress) -> Report:
    if job.attempts > MAX_ATTEMPTS:
        return _refused(job, f"The work broke off {MAX_ATTEMPTS} times. Try again, or split the file.")
    actor = Actor.system(job.workspace, job.requested_by)
    if job.user:
        member = Member.objects.filter(user=job.user, role__in=ACCOUNTANTS).first()
        if member is None:
            return _refused(job, f"{job.requested_by} may no longer import here. Check the file again.")
        actor = Actor.person(job.workspace, job.user, member.role)
    try:
        with job.file.open("rb") as file:
            data = file.read()
    except FileNotFoundError:
        return _refused(job, "The uploaded file is no longer stored. Upload it again.")
    dry_run = job.status == JobStatus.CHECKING
    return run_import(actor, data, job.filename, job.options, dry_run=dry_run, progress=progress)


def _refused(job: ImportJob, detail: str) -> Report:
    report = job.report
    report.refuse(Problem(detail))
    return report


@contextmanager
def _progress(job: ImportJob) -> Iterator[Progress]:
    """Writes on a connection of its own, since nobody can see into the import's transaction."""
    beside = connections.create_connection(DEFAULT_DB_ALIAS)

    def write(stage: str, done: int, total: int) -> None:
        with beside.cursor() as cursor:
            cursor.execute(
                "UPDATE accounting_importjob SET stage = %s, rows_done = %s, rows_in_all = %s WHERE id = %s",
                [stage, done, total, job.pk],
            )

    try:
        yield write
    finally:
        beside.close()
