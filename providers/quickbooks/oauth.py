"""The OAuth 2 grant: asking for it, exchanging it, renewing it and giving it up."""

import contextlib
import datetime as dt
from collections.abc import Iterator, Mapping

import requests
from oauthlib.oauth2 import OAuth2Error
from requests_oauthlib import OAuth2Session

from providers.interface import Credentials, GrantDead, Host, Rejected, Unreachable

from .faults import throttled
from .transport import Session, route
from .wire import Row, loads_object

AUTHORIZE_URL = "https://appcenter.intuit.com/connect/oauth2"
TOKEN_URL = "https://oauth.platform.intuit.com/oauth2/v1/tokens/bearer"
REVOKE_URL = "https://developer.api.intuit.com/v2/oauth2/tokens/revoke"
SCOPE = "com.intuit.quickbooks.accounting"
ACCESS_TOKEN_SECONDS = 3600


def authorization_url(host: Host, *, redirect_uri: str, state: str) -> str:
    client_id, _ = _client_keys(host)
    with OAuth2Session(client_id, redirect_uri=redirect_uri, scope=[SCOPE]) as session:
        url, _ = session.authorization_url(AUTHORIZE_URL, state=state)
    return route(url, host.origin)


def connect(host: Host, *, redirect_uri: str, callback: Mapping[str, str]) -> Credentials:
    if callback.get("error") or not callback.get("code"):
        raise Rejected("QuickBooks did not grant access. Start again, and choose Connect when it asks.")
    if not callback.get("realmId"):
        raise Rejected("QuickBooks did not say which company was chosen. Start again, and choose one.")
    with _token_session(host, redirect_uri=redirect_uri) as session:
        token = session.fetch_token(TOKEN_URL, code=callback["code"], auth=_client_keys(host))
    if not token.get("refresh_token"):
        raise Unreachable("Intuit's reply had no refresh token. Connect again.")
    return {**_credentials(token), "realmId": callback["realmId"]}


def refresh(host: Host) -> Credentials:
    if not (refresh_token := host.credentials.get("refreshToken")):
        raise GrantDead("QuickBooks is not connected. Connect it to start syncing.")
    with _token_session(host) as session:
        token = session.refresh_token(TOKEN_URL, refresh_token=refresh_token, auth=_client_keys(host))
    return _credentials({**token, "refresh_token": token["refresh_token"] or refresh_token})


def revoke(host: Host) -> None:
    if not (token := host.credentials.get("refreshToken") or host.credentials.get("accessToken")):
        return
    with _token_session(host) as session:
        response = session.post(
            REVOKE_URL, json={"token": token}, auth=_client_keys(host), headers={"Accept": "application/json"}
        )
    # 400 is the answer for a token that is already dead.
    if response.status_code not in (200, 204, 400):
        _raise_for(response)


def _client_keys(host: Host) -> tuple[str, str]:
    client_id, client_secret = host.credentials.get("clientId"), host.credentials.get("clientSecret")
    if not client_id or not client_secret:
        raise GrantDead("Enter the Intuit app's client id and client secret, then connect to QuickBooks.")
    return client_id, client_secret


@contextlib.contextmanager
def _token_session(host: Host, redirect_uri: str | None = None) -> Iterator[Session]:
    with Session(host, client_id=_client_keys(host)[0], redirect_uri=redirect_uri) as session:
        session.register_compliance_hook("access_token_response", _require_tokens)
        session.register_compliance_hook("refresh_token_response", _require_tokens)
        try:
            yield session
        except (requests.RequestException, OAuth2Error, ValueError) as error:
            # The cause is dropped because it can quote the request.
            raise Unreachable(f"Intuit's sign-in service gave no answer ({type(error).__name__}).") from None


def _require_tokens(response: requests.Response) -> requests.Response:
    """The library alone would take tokens from a reply of any status."""
    reply = loads_object(response.content) or {}
    token = reply.get("access_token")
    if response.status_code != 200 or "error" in reply or not (token and isinstance(token, str)):
        _raise_for(response)
    return response


def _raise_for(response: requests.Response) -> None:
    status = response.status_code
    error = (loads_object(response.content) or {}).get("error") if status < 500 else None
    if status == 429:
        raise throttled(response.headers)
    if error == "invalid_grant":
        raise GrantDead("QuickBooks no longer accepts this connection. Connect it again.")
    if error in ("invalid_client", "unauthorized_client"):
        raise GrantDead("Intuit does not accept the app's client id and secret. Correct them and reconnect.")
    if error and status >= 400:
        raise Rejected(f"Intuit's sign-in service refused the request (HTTP {status}).")
    raise Unreachable(f"Intuit's sign-in service gave no usable answer (HTTP {status}).")


def _credentials(token: Row) -> Credentials:
    lifetime = dt.timedelta(seconds=int(token.get("expires_in") or ACCESS_TOKEN_SECONDS))
    return {
        "accessToken": token["access_token"],
        "refreshToken": token["refresh_token"],
        "tokenExpiresAt": (dt.datetime.now(dt.UTC) + lifetime).isoformat(timespec="seconds"),
    }
