"""`moonlight demo`: the whole product beside its sandbox ledgers, apart from any real data."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

from moonlight.cli.serve import run_processes
from moonlight.cli.web import take_port
from moonlight.runtime import locks
from moonlight.runtime.errors import StartupError
from moonlight.runtime.home import Home
from moonlight.runtime.services import migrate_if_needed, services

# Settings that belong to a real installation, by name or by prefix.
REAL_SETTINGS = (
    "DATABASE_URL",
    "REDIS_URL",
    "MOONLIGHT_PUBLIC_URL",
    "MOONLIGHT_SECRET_KEY",
    "MOONLIGHT_CREDENTIAL_KEYS",
    "MOONLIGHT_EMAIL_",
    "MOONLIGHT_S3_",
    "MOONLIGHT_INTUIT_",
    "MOONLIGHT_XERO_",
)

GREETING = """
The Moonlight demo is running.

  Moonlight       {url}/admin/
  Email           {email}
  Password        {password}
  Sandbox ledger  {sandbox_url}
  Sandbox Xero    {xero_url}

Its data is in {folder}. Delete that folder to start afresh."""


def run(port: int) -> None:
    from providers.sandbox.quickbooks import QuickBooksSandbox
    from providers.sandbox.xero import XeroSandbox

    with (
        _own_environment() as home,
        take_port("127.0.0.1", port) as listener,
        QuickBooksSandbox(port=0, state_file=home.path / "quickbooks.sqlite3") as sandbox,
        XeroSandbox(port=0, state_file=home.path / "xero.sqlite3") as xero,
    ):
        for vendor, ledger in (("INTUIT", sandbox), ("XERO", xero)):
            os.environ[f"MOONLIGHT_{vendor}_URL"] = ledger.url
            os.environ[f"MOONLIGHT_{vendor}_CLIENT_ID"] = ledger.app.client_id
            os.environ[f"MOONLIGHT_{vendor}_CLIENT_SECRET"] = ledger.app.client_secret
        os.environ["MOONLIGHT_XERO_WEBHOOK_SECRET"] = xero.app.webhook_secret
        print("Preparing the demo...", flush=True)
        with services() as servers:
            from moonlight.demo import build  # It imports models, so Django must be set up first.

            migrate_if_needed()
            login = build(sandbox, xero, settings.PUBLIC_URL)
            greeting = GREETING.format(
                url=settings.PUBLIC_URL,
                email=login.email,
                password=login.password,
                sandbox_url=sandbox.url,
                xero_url=xero.url,
                folder=home.path,
            )
            run_processes(listener, servers, greeting=greeting)


@contextmanager
def _own_environment() -> Iterator[Home]:
    outer = Home.from_environment()
    outer.create()
    home = Home(outer.path / "demo")
    home.create()
    for name in [name for name in os.environ if name.startswith(REAL_SETTINGS)]:
        del os.environ[name]
    os.environ["MOONLIGHT_HOME"] = str(home.path)

    # Two sandboxes would overwrite each other's state file.
    if locks.is_held(home.run / "demo.lock"):
        raise StartupError(f"The demo is already running in {home.path}. Stop that one first.")
    with locks.hold(home.run / "demo.lock"):
        yield home
