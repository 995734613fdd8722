"""The `moonlight` command."""

import os


def main() -> None:
    from django.core.management import execute_from_command_line

    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "moonlight.settings")
    execute_from_command_line()
