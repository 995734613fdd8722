"""The ledgers, and the pace of crossing to them."""

from moonlight.runtime import environment

_VENDORS = ["INTUIT", "XERO"]
_APP_FIELDS = {"clientId": "CLIENT_ID", "clientSecret": "CLIENT_SECRET", "webhookSecret": "WEBHOOK_SECRET"}

LEDGER_PROVIDERS = ["providers.manual.ManualProvider", "providers.quickbooks.QuickBooksProvider"]

LEDGER_ORIGINS: dict[str, str] = {
    vendor: origin for vendor in _VENDORS if (origin := environment.ledger_origin(f"MOONLIGHT_{vendor}_URL"))
}


def _app_credentials(vendor: str) -> dict[str, str]:
    values = {field: environment.text(f"MOONLIGHT_{vendor}_{name}") for field, name in _APP_FIELDS.items()}
    return {field: value for field, value in values.items() if value}


LEDGER_APPS: dict[str, dict[str, str]] = {
    vendor: credentials for vendor in _VENDORS if (credentials := _app_credentials(vendor))
}

LEDGER_TIMEOUT_SECONDS: float = environment.seconds("MOONLIGHT_LEDGER_TIMEOUT_SECONDS", 60)
SWEEP_SECONDS: float = environment.seconds("MOONLIGHT_SWEEP_SECONDS", 60)
RETRY_SECONDS: float = environment.seconds("MOONLIGHT_RETRY_SECONDS", 300)
RETRY_BATCH: int = environment.count("MOONLIGHT_RETRY_BATCH", 5)
