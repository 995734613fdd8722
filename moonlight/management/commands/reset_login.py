from typing import Any

from django.core.management.base import BaseCommand, CommandError, CommandParser

from accounting.access import actions, lockout
from accounting.models import User


class Command(BaseCommand):
    help = "Let a person back in: end their lockout, and if asked, reset their password or two-step login."
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("email", metavar="EMAIL")
        parser.add_argument("--password", action="store_true", help="make and print a new password")
        parser.add_argument("--two-step", action="store_true", help="turn their two-step login off")

    def handle(self, *args: Any, email: str, password: bool, two_step: bool, **options: Any) -> None:
        try:
            user = User.objects.get_by_natural_key(email)
        except User.DoesNotExist:
            raise CommandError(f"Nobody logs in as {email}.") from None
        lockout.unlock(user)
        self.stdout.write(f"{user.email} is not locked out.")
        if two_step:
            actions.turn_off_totp(user, by=actions.OPERATOR)
            self.stdout.write("Their two-step login is off.")
        if password:
            self.stdout.write(f"Their new password: {actions.reset_password(user, by=actions.OPERATOR)}")
