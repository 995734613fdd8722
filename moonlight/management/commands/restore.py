from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from moonlight.backup.archive import BackupError
from moonlight.backup.restoring import restore_backup


class Command(BaseCommand):
    help = "Restore a backup into an empty data folder or database."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            manifest = restore_backup(file)
        except BackupError as error:
            raise CommandError(error) from None
        except OSError as error:
            raise CommandError(f"Cannot restore from {file}: {error.strerror}.") from None
        self.stdout.write(
            f"Restored the books as they stood at {manifest.taken_at:%Y-%m-%d %H:%M} UTC.\n"
            "Run `moonlight serve`, and have your sources send again all that they have sent since.\n"
            "Moonlight searches each ledger for what has already crossed before it writes there."
        )
