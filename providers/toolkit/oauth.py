"""The OAuth 2 authorisation-code flow, with the app's keys sent as HTTP Basic."""

import contextlib
import datetime as dt
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import requests
from oauthlib.oauth2 import OAuth2Error
from requests_oauthlib import OAuth2Session

from providers.interface import GrantDead, Host, Rejected, Throttled, Unreachable

from .exact_json import Row, loads_object
from .transport import Session


@dataclass(frozen=True, kw_only=True)
class SignIn:
    """One vendor's sign-in service. `ledger` and `vendor` are names for messages."""

    ledger: str
    vendor: str
    authorize_url: str
    token_url: str
    access_token_seconds: int
    throttled: Callable[[Mapping[str, str]], Throttled]
    session_class: type[Session] = Session

    def authorization_url(self, host: Host, scopes: Sequence[str], *, redirect_uri: str, state: str) -> str:
        with OAuth2Session(self.keys(host)[0], redirect_uri=redirect_uri, scope=list(scopes)) as session:
            url, _ = session.authorization_url(self.authorize_url, state=state)
        return self.session_class.route(url, host.origin)

    def exchange(self, host: Host, *, redirect_uri: str, code: str) -> dict[str, str]:
        with self.session(host, redirect_uri) as session:
            token = session.fetch_token(self.token_url, code=code, auth=self.keys(host))
        if not token.get("refresh_token"):
            raise Unreachable(f"{self.vendor}'s reply had no refresh token. Connect again.")
        return self._credentials(token)

    def refresh(self, host: Host) -> dict[str, str]:
        if not (used := host.credentials.get("refreshToken")):
            raise GrantDead(f"{self.ledger} is not connected. Connect it to start syncing.")
        with self.session(host) as session:
            token = session.refresh_token(self.token_url, refresh_token=used, auth=self.keys(host))
        return self._credentials({**token, "refresh_token": token["refresh_token"] or used})

    def keys(self, host: Host) -> tuple[str, str]:
        client_id, client_secret = host.credentials.get("clientId"), host.credentials.get("clientSecret")
        if not client_id or not client_secret:
            raise GrantDead(
                f"Enter the {self.vendor} app's client id and client secret, then connect to {self.ledger}."
            )
        return client_id, client_secret

    @contextlib.contextmanager
    def session(self, host: Host, redirect_uri: str | None = None) -> Iterator[Session]:
        with self.session_class(host, client_id=self.keys(host)[0], redirect_uri=redirect_uri) as session:
            session.register_compliance_hook("access_token_response", self._require_tokens)
            session.register_compliance_hook("refresh_token_response", self._require_tokens)
            try:
                yield session
            except (requests.RequestException, OAuth2Error, ValueError) as error:
                # The cause is dropped because it can quote the request.
                cause = type(error).__name__
                raise Unreachable(f"{self.vendor}'s sign-in service gave no answer ({cause}).") from None

    def raise_for(self, response: requests.Response) -> None:
        status, vendor = response.status_code, self.vendor
        error = (loads_object(response.content) or {}).get("error") if status < 500 else None
        if status == 429:
            raise self.throttled(response.headers)
        if error == "invalid_grant":
            raise GrantDead(f"{self.ledger} no longer accepts this connection. Connect it again.")
        if error in ("invalid_client", "unauthorized_client"):
            raise GrantDead(
                f"{vendor} does not accept the app's client id and secret. Correct them and reconnect."
            )
        if error and status >= 400:
            raise Rejected(f"{vendor}'s sign-in service refused the request (HTTP {status}).")
        raise Unreachable(f"{vendor}'s sign-in service gave no usable answer (HTTP {status}).")

    def _require_tokens(self, response: requests.Response) -> requests.Response:
        """The library alone would take tokens from a reply of any status."""
        reply = loads_object(response.content) or {}
        token = reply.get("access_token")
        if response.status_code != 200 or "error" in reply or not (token and isinstance(token, str)):
            self.raise_for(response)
        return response

    def _credentials(self, token: Row) -> dict[str, str]:
        lifetime = dt.timedelta(seconds=int(token.get("expires_in") or self.access_token_seconds))
        return {
            "accessToken": token["access_token"],
            "refreshToken": token["refresh_token"],
            "tokenExpiresAt": (dt.datetime.now(dt.UTC) + lifetime).isoformat(timespec="seconds"),
        }
