"""The OAuth 2 grant: asking for it, exchanging it, renewing it and giving it up."""

from collections.abc import Mapping

from providers.interface import Credentials, Host, Rejected
from providers.toolkit.oauth import SignIn

from .faults import throttled
from .transport import Session

REVOKE_URL = "https://developer.api.intuit.com/v2/oauth2/tokens/revoke"
SCOPE = "com.intuit.quickbooks.accounting"
SIGN_IN = SignIn(
    ledger="QuickBooks",
    vendor="Intuit",
    authorize_url="https://appcenter.intuit.com/connect/oauth2",
    token_url="https://oauth.platform.intuit.com/oauth2/v1/tokens/bearer",
    access_token_seconds=3600,
    throttled=throttled,
    session_class=Session,
)


def authorization_url(host: Host, *, redirect_uri: str, state: str) -> str:
    return SIGN_IN.authorization_url(host, [SCOPE], redirect_uri=redirect_uri, state=state)


def connect(host: Host, *, redirect_uri: str, callback: Mapping[str, str]) -> Credentials:
    if callback.get("error") or not callback.get("code"):
        raise Rejected("QuickBooks did not grant access. Start again, and choose Connect when it asks.")
    if not callback.get("realmId"):
        raise Rejected("QuickBooks did not say which company was chosen. Start again, and choose one.")
    tokens = SIGN_IN.exchange(host, redirect_uri=redirect_uri, code=callback["code"])
    return {**tokens, "realmId": callback["realmId"]}


def refresh(host: Host) -> Credentials:
    return SIGN_IN.refresh(host)


def revoke(host: Host) -> None:
    if not (token := host.credentials.get("refreshToken") or host.credentials.get("accessToken")):
        return
    with SIGN_IN.session(host) as session:
        response = session.post(
            REVOKE_URL, json={"token": token}, auth=SIGN_IN.keys(host), headers={"Accept": "application/json"}
        )
    # 400 is the answer for a token that is already dead.
    if response.status_code not in (200, 204, 400):
        SIGN_IN.raise_for(response)
