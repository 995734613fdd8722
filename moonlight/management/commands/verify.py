from collections.abc import Sequence
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from accounting.admin.display import counted
from accounting.models import Workspace
from accounting.verification import VERIFIERS, Verifier
from accounting.workspaces.scope import scope


class Command(BaseCommand):
    help = "Recompute the books from their sources, and name every difference. Exits non-zero on any."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--workspace", type=int, metavar="ID", help="check only this workspace")
        parser.add_argument("--repair", action="store_true", help="restate what differs, from the sources")

    def handle(self, *args: Any, workspace: int | None, repair: bool, **options: Any) -> None:
        workspaces = Workspace.objects.order_by("pk")
        if workspace is not None and not (workspaces := workspaces.filter(pk=workspace)):
            raise CommandError(f"There is no workspace {workspace}.")
        left = 0
        for each in workspaces:
            with scope(each.pk):
                left += sum(self._check(each, verifier, repair=repair) for verifier in VERIFIERS)
        if left:
            advice = "A repair changes no source: restore a backup." if repair else "Try --repair."
            raise CommandError(f"Found {counted(left, 'difference')}. {advice}")
        self.stdout.write(f"Checked {counted(len(workspaces), 'workspace')}. All is in order.")

    def _check(self, workspace: Workspace, verifier: Verifier, *, repair: bool) -> int:
        title = f"{workspace} (workspace {workspace.pk}), {verifier.subject}"
        found = self._tell(title, verifier.differences(workspace))
        if found and repair and verifier.repair:
            verifier.repair(workspace)
            found = self._tell(f"{title}, after repair", verifier.differences(workspace))
        return found

    def _tell(self, title: str, differences: Sequence[str]) -> int:
        self.stdout.write(
            f"{title}: {counted(len(differences), 'difference') if differences else 'in order'}"
        )
        for difference in differences:
            self.stdout.write(f"  {difference}")
        return len(differences)
