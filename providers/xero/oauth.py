"""The grant. It belongs to a person, and reaches every organisation that they have connected."""

import base64
from collections.abc import Mapping
from urllib.parse import quote

import requests

from providers.interface import Credentials, GrantDead, Host, Rejected, Unreachable
from providers.toolkit.exact_json import Json, loads, loads_object
from providers.toolkit.oauth import SignIn
from providers.toolkit.transport import unanswered

from .client import API_ORIGIN, bearing
from .faults import throttled

SCOPES = (
    "offline_access accounting.invoices accounting.payments accounting.contacts "
    "accounting.settings.read accounting.attachments"
)
SIGN_IN = SignIn(
    ledger="Xero",
    vendor="Xero",
    authorize_url="https://login.xero.com/identity/connect/authorize",
    token_url="https://identity.xero.com/connect/token",
    access_token_seconds=1800,
    throttled=throttled,
)


def authorization_url(host: Host, *, redirect_uri: str, state: str) -> str:
    scopes = host.credentials.get("scopes", SCOPES).split()
    return SIGN_IN.authorization_url(host, scopes, redirect_uri=redirect_uri, state=state)


def connect(host: Host, *, redirect_uri: str, callback: Mapping[str, str]) -> Credentials:
    if callback.get("error") == "invalid_scope":
        raise Rejected("Xero does not offer this app the access that was asked for. Check its scopes.")
    if callback.get("error") or not callback.get("code"):
        raise Rejected("Xero did not grant access. Start again, and choose Allow access when it asks.")
    return _with_owner(SIGN_IN.exchange(host, redirect_uri=redirect_uri, code=callback["code"]))


def refresh(host: Host) -> Credentials:
    return _with_owner(SIGN_IN.refresh(host))


def organisations(host: Host, token: str) -> dict[str, str]:
    return {
        row["tenantId"]: row.get("tenantName") or f"Organisation {position}"
        for position, row in enumerate(_connections(host, token), start=1)
    }


def disconnect(host: Host) -> None:
    """Revoking the token instead would cut off the person's other organisations too."""
    try:
        token = host.access_token()
    except GrantDead:
        return
    for row in _connections(host, token):
        if row["tenantId"] == host.credentials.get("tenantId"):
            response = _call(host, token, "DELETE", f"/connections/{quote(row['id'], safe='')}")
            if response.status_code not in (200, 204, 404):
                SIGN_IN.raise_for(response)


def _connections(host: Host, token: str) -> list[Json]:
    response = _call(host, token, "GET", "/connections")
    if response.status_code != 200:
        SIGN_IN.raise_for(response)
    try:
        rows = [row for row in loads(response.content) if row["tenantType"] == "ORGANISATION"]
        return [row for row in rows if row["id"] and row["tenantId"]]
    except (LookupError, TypeError, ValueError):
        raise Unreachable("Xero's list of organisations could not be read.") from None


def _call(host: Host, token: str, method: str, path: str) -> requests.Response:
    try:
        with bearing(host, token) as session:
            return session.request(method, API_ORIGIN + path, headers={"Accept": "application/json"})
    except requests.RequestException as error:
        raise unanswered(error, "Xero", is_write=False) from None


def _with_owner(tokens: dict[str, str]) -> dict[str, str]:
    """The token has just come from Xero itself, so its claims need no checking."""
    try:
        claims = loads_object(base64.urlsafe_b64decode(tokens["accessToken"].split(".")[1] + "==")) or {}
    except (IndexError, ValueError):
        claims = {}
    return tokens | {"grantId": str(claims.get("xero_userid") or "")}
