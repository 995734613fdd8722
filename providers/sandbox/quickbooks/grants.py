"""A company's permission for the app: its tokens and when they end."""

import time

from providers.sandbox.app import new_secret
from providers.sandbox.quickbooks.store import Record, Store

DAY_SECONDS = 24 * 3600
ACCESS_TOKEN_SECONDS = 3600
REFRESH_TOKEN_SECONDS = 100 * DAY_SECONDS
GRANT_SECONDS = 5 * 365 * DAY_SECONDS


class Grant:
    """A token that has been replaced stops working at once."""

    def __init__(self, store: Store) -> None:
        self._store = store

    @property
    def tokens(self) -> Record:
        """Empty while the app is not connected."""
        tokens: Record = self._store.notes["grant"].get("tokens", {})
        return tokens if time.time() < tokens.get("refresh_expires_at", 0) else {}

    def issue(self) -> None:
        """Start afresh, as when someone approves the app."""
        self._renew({"ends_at": int(time.time()) + GRANT_SECONDS}, rotate=True)

    def refresh(self) -> None:
        is_a_day_old = time.time() - self.tokens["rotated_at"] >= DAY_SECONDS
        self._renew(self.tokens, rotate=is_a_day_old or self._store.settings.rotate_on_every_refresh)

    def expire_access(self) -> None:
        if self.tokens:
            self._store.note("grant", "tokens", self.tokens | {"access_expires_at": int(time.time()) - 1})

    def revoke(self) -> None:
        self._store.note("grant", "tokens", None)

    def admits(self, access_token: str) -> bool:
        tokens = self.tokens
        return access_token == tokens.get("access_token") and time.time() < tokens["access_expires_at"]

    def _renew(self, tokens: Record, *, rotate: bool) -> None:
        now = int(time.time())
        tokens = tokens | {
            "access_token": new_secret(),
            "access_expires_at": now + ACCESS_TOKEN_SECONDS,
            "refresh_expires_at": min(now + REFRESH_TOKEN_SECONDS, tokens["ends_at"]),
        }
        if rotate:
            tokens |= {"refresh_token": new_secret(), "rotated_at": now}
        self._store.note("grant", "tokens", tokens)
