"""Runs in django-hordak's own environment. Reads a batch of transactions a line, and prints the seconds."""

import json
import sys
import time

import django
from django.conf import settings
from django.core.management import call_command
from django.db import transaction


def main():
    settings.configure(
        DATABASES={"default": json.loads(sys.argv[1])},
        INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth", "mptt", "hordak"],
        DEFAULT_CURRENCY="USD",
        HORDAK_INTERNAL_CURRENCY="USD",
        USE_TZ=True,
    )
    django.setup()
    call_command("migrate", verbosity=0, skip_checks=True)
    from hordak.models import Account, Leg, Transaction
    from moneyed import Money

    accounts = {}
    for line in sys.stdin:
        batch = json.loads(line)
        for name in {name for _, legs in batch for name, _ in legs} - accounts.keys():
            accounts[name] = Account.objects.create(name=name, type="AS", currencies=["USD"])
        started = time.perf_counter()
        for date, legs in batch:
            with transaction.atomic():
                made = Transaction.objects.create(date=date)
                for name, amount in legs:
                    side = {"credit" if amount.startswith("-") else "debit": Money(amount.lstrip("-"), "USD")}
                    Leg.objects.create(transaction=made, account=accounts[name], **side)
        print(time.perf_counter() - started, flush=True)


if __name__ == "__main__":
    main()
