"""Each user's permission for the app: one chain of tokens, and the organisations that it reaches."""

import base64
import hmac
import threading
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from providers.sandbox.app import App, new_secret
from providers.sandbox.messages import Reply, Request, from_json, to_json
from providers.sandbox.state import Row, StateFile
from providers.sandbox.tables import Record
from providers.sandbox.xero import clock, errors
from providers.sandbox.xero.settings import Settings

ACCESS_TOKEN_SECONDS = 30 * 60
REFRESH_TOKEN_SECONDS = 60 * 24 * 3600
GRACE_SECONDS = 30 * 60
_AREAS = ("invoices", "payments", "contacts", "settings", "attachments", "banktransactions", "manualjournals")
FULL_SCOPES = ("offline_access", *(f"accounting.{area}" for area in _AREAS))
KNOWN_SCOPES = {"openid", "profile", "email", *FULL_SCOPES, *(f"accounting.{area}.read" for area in _AREAS)}


def user_id(user: str) -> str:
    return str(uuid.uuid5(uuid.NAMESPACE_OID, user))


class Grants:
    """A grant holds `connections` by tenant, and the end of each `access` and `refresh` token, in order."""

    def __init__(self, app: App, saved: Iterable[Row], state_file: StateFile | None) -> None:
        self._app = app
        self._state_file = state_file
        self._grants: dict[str, Record] = {user: grant for _, user, grant in saved}
        self._lock = threading.RLock()

    def connections(self, user: str) -> Record:
        with self._lock:
            return dict(self._grants.get(user, {}).get("connections", {}))

    def consent(self, user: str, organisations: Sequence[Settings], scopes: Sequence[str]) -> Record:
        """Connect these too, and issue tokens that take over from the user's earlier ones."""
        with self._changing(user) as grant:
            event_id = str(uuid.uuid4())
            for each in organisations:
                self._connect(grant, each.tenant_id, event_id)
            is_named = all(each.tokens_name_the_consent for each in organisations)
            grant |= {"scopes": list(scopes), "event_id": event_id if is_named else None}
            return self._issue(user, grant)

    def current_tokens(self, organisation: Settings, scopes: Sequence[str] | None) -> tuple[str, int, str]:
        """The access token, its end and the refresh token, after connecting the organisation if need be."""
        user = user_id(organisation.user)
        with self._changing(user) as grant:
            if scopes is not None or not _live(grant["refresh"]):
                self.consent(user, [organisation], FULL_SCOPES if scopes is None else scopes)
            elif organisation.tenant_id not in grant["connections"]:
                self._connect(grant, organisation.tenant_id, str(uuid.uuid4()))
            access_token, ends_at = next(reversed(grant["access"].items()))
            return access_token, ends_at, next(reversed(grant["refresh"]), "")

    def holder(self, refresh_token: str) -> str | None:
        """The user whose refresh token this is, while it works."""
        user = refresh_token.partition("_")[0]
        with self._lock:
            return (
                user
                if time.time() < self._grants.get(user, {}).get("refresh", {}).get(refresh_token, 0)
                else None
            )

    def refresh(self, refresh_token: str) -> Record | None:
        with self._lock:
            if not (user := self.holder(refresh_token)):
                return None
            with self._changing(user) as grant:
                return self._issue(user, grant)

    def claims(self, request: Request) -> Record | Reply:
        """What the request's access token says, or the 401 that it earns."""
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        try:
            claims: Record = from_json(base64.urlsafe_b64decode(token.split(".")[1] + "=="))
            with self._lock:
                ends_at = self._grants[claims["xero_userid"]]["access"][token]
        except (ValueError, LookupError, TypeError):
            return errors.unauthorized()
        if scheme.lower() != "bearer":
            return errors.unauthorized()
        return claims if time.time() < ends_at else errors.token_expired(ends_at)

    def expire_access(self, user: str) -> None:
        with self._changing(user) as grant:
            grant["access"] = dict.fromkeys(grant["access"], int(time.time()) - 1)

    def disconnect(self, user: str, tenant_id: str) -> None:
        with self._changing(user) as grant:
            grant["connections"].pop(tenant_id, None)

    def revoke(self, user: str) -> None:
        with self._changing(user) as grant:
            grant |= {"connections": {}, "access": {}, "refresh": {}}

    @contextmanager
    def _changing(self, user: str) -> Iterator[Record]:
        with self._lock:
            grant = self._grants.setdefault(user, {"connections": {}, "access": {}, "refresh": {}})
            yield grant
            if self._state_file:
                self._state_file.save("grants", [("grant", user, grant)])

    def _connect(self, grant: Record, tenant_id: str, event_id: str) -> None:
        now = clock.iso(int(time.time() * 1000), "microseconds") + "0"
        new = {
            "id": str(uuid.uuid4()),
            "tenantId": tenant_id,
            "tenantType": "ORGANISATION",
            "createdDateUtc": now,
        }
        grant["connections"].setdefault(tenant_id, new).update(authEventId=event_id, updatedDateUtc=now)

    def _issue(self, user: str, grant: Record) -> Record:
        now, scopes = int(time.time()), grant["scopes"]
        identity = {"xero_userid": user, "sub": user.replace("-", ""), "exp": now + ACCESS_TOKEN_SECONDS}
        claims = {**identity, "client_id": self._app.client_id, "jti": new_secret(), "scope": scopes}
        if grant["event_id"]:
            claims["authentication_event_id"] = grant["event_id"]
        access_token = self._jwt(claims)
        grant["access"] = _live(grant["access"]) | {access_token: identity["exp"]}
        grant["refresh"] = {
            token: min(end, now + GRACE_SECONDS) for token, end in _live(grant["refresh"]).items()
        }
        tokens = {
            "access_token": access_token,
            "expires_in": ACCESS_TOKEN_SECONDS,
            "token_type": "Bearer",
            "scope": " ".join(scopes),
        }
        if "offline_access" in scopes:
            tokens["refresh_token"] = refresh_token = f"{user}_{new_secret()}"
            grant["refresh"][refresh_token] = now + REFRESH_TOKEN_SECONDS
        if "openid" in scopes:
            tokens["id_token"] = self._jwt(identity | {"aud": self._app.client_id})
        return tokens

    def _jwt(self, claims: Record) -> str:
        signed = b".".join(_encode(to_json(part)) for part in ({"alg": "HS256", "typ": "JWT"}, claims))
        return (
            signed + b"." + _encode(hmac.digest(self._app.client_secret.encode(), signed, "sha256"))
        ).decode()


def _live(tokens: dict[str, int]) -> dict[str, int]:
    return {token: end for token, end in tokens.items() if time.time() < end}


def _encode(raw: bytes) -> bytes:
    return base64.urlsafe_b64encode(raw).rstrip(b"=")
