"""Xero's identity service: consent, tokens, revocation and the list of connections."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlencode

from providers.sandbox import page
from providers.sandbox.app import back_to_app, new_secret, oauth_error
from providers.sandbox.messages import Reply, Request
from providers.sandbox.xero.company import Company
from providers.sandbox.xero.errors import NotFound
from providers.sandbox.xero.grants import KNOWN_SCOPES
from providers.sandbox.xero.platform import Platform

AUTHORIZE_PATH = "/identity/connect/authorize"
CODE_SECONDS = 300
FORM = "application/x-www-form-urlencoded"


class _Code(NamedTuple):
    companies: list[Company]
    scopes: list[str]
    redirect_uri: str
    expires_at: float


class OAuthServer:
    def __init__(self, platform: Platform, companies: Mapping[str, Company]) -> None:
        self._app = platform.app
        self._grants = platform.grants
        self._companies = companies
        self._codes: dict[str, _Code] = {}

    def authorize(self, request: Request) -> Reply:
        """GET shows the consent page. POST, with the same query, takes `tenantId` or `deny`.

        `tenantId` may list several organisations of one user, with commas between.
        """
        asked = request.query
        scopes = asked.get("scope", "").split()
        if problem := self._app.problem_with_consent(asked):
            return page.problem(problem, 400)
        if unknown := [scope for scope in scopes or ["nothing"] if scope not in KNOWN_SCOPES]:
            return page.problem(f"invalid_scope: this app cannot ask for {', '.join(unknown)}.", 400)
        if request.method == "GET":
            return self._consent_page(asked, scopes)
        if "deny" in request.form:
            return back_to_app(asked, error="access_denied")
        tenant_ids = request.form.get("tenantId", "").split(",")
        chosen = [self._companies[each] for each in tenant_ids if each in self._companies]
        if len(chosen) < len(tenant_ids) or len({company.user for company in chosen}) != 1:
            return page.problem("Choose one or more organisations of the same user.", 400)
        code = new_secret()
        self._codes[code] = _Code(chosen, scopes, asked["redirect_uri"], time.time() + CODE_SECONDS)
        return back_to_app(asked, code=code, scope=asked["scope"])

    def token(self, request: Request) -> Reply:
        if refusal := self._refuse_client(request):
            return refusal
        form = request.form
        if form.get("grant_type") == "refresh_token":
            token = form.get("refresh_token", "")
            return self._serve(self._grants.holder(token), "Token", request, lambda: self._refresh(token))
        if form.get("grant_type") == "authorization_code":
            code = self._codes.get(form.get("code", ""))
            return self._serve(
                code.companies[0].user_id if code else None, "Token", request, lambda: self._exchange(form)
            )
        return oauth_error("unsupported_grant_type")

    def revoke(self, request: Request) -> Reply:
        if refusal := self._refuse_client(request):
            return refusal
        if "token" not in request.form:
            return oauth_error("invalid_request")
        user = self._grants.holder(request.form["token"])

        def revoke() -> Reply:
            if user:
                self._grants.revoke(user)
            # RFC 7009 answers an unknown token with 200 too.
            return Reply(200)

        return self._serve(user, "Token", request, revoke)

    def connections(self, request: Request, connection_id: str | None = None) -> Reply:
        """List the user's connections, or delete the one that is named."""
        if isinstance(claims := self._grants.claims(request), Reply):
            return claims
        user = claims["xero_userid"]

        def answer() -> Reply:
            connections = self._grants.connections(user).values()
            if connection_id is None:
                event_id = request.query.get("authEventId")
                return Reply.json(
                    [
                        {**each, "tenantName": self._companies[each["tenantId"]].name}
                        for each in connections
                        if event_id in (None, each["authEventId"])
                    ]
                )
            for each in connections:
                if each["id"] == connection_id:
                    self._grants.disconnect(user, each["tenantId"])
                    return Reply(204)
            return NotFound().reply()

        return self._serve(user, "Connection", request, answer)

    def _serve(self, user: str | None, entity: str, request: Request, act: Callable[[], Reply]) -> Reply:
        """Log the call with the user's first organisation. A fault on any of them strikes it by name only."""
        request = replace(request, is_write=request.method != "GET", entities=frozenset([entity]))
        companies = [company for company in list(self._companies.values()) if company.user_id == user]
        if not companies:
            return act()
        fault = next(filter(None, (each.faults.take(request, named_only=True) for each in companies)), None)
        with companies[0].opened():
            return companies[0].log(request, companies[0].gateway.injector.suffer(fault, act))

    def _refresh(self, token: str) -> Reply:
        tokens = self._grants.refresh(token)
        return Reply.json(tokens) if tokens else oauth_error("invalid_grant")

    def _exchange(self, form: Mapping[str, str]) -> Reply:
        code = self._codes.pop(form.get("code", ""), None)
        if not code or time.time() > code.expires_at or form.get("redirect_uri") != code.redirect_uri:
            return oauth_error("invalid_grant")
        organisations = [company.settings for company in code.companies]
        return Reply.json(self._grants.consent(code.companies[0].user_id, organisations, code.scopes))

    def _refuse_client(self, request: Request) -> Reply | None:
        if request.headers.get("authorization") != self._app.basic_authorization:
            return oauth_error("invalid_client")
        return None if request.media_type == FORM else oauth_error("invalid_request")

    def _consent_page(self, asked: Mapping[str, str], scopes: list[str]) -> Reply:
        by_user: dict[str, dict[str, str]] = {}
        for company in list(self._companies.values()):
            by_user.setdefault(company.user, {})[company.tenant_id] = company.name
        choices: dict[str, str] = {}
        for names in by_user.values():
            choices |= names | {",".join(names): " and ".join(names.values())}
        form = page.form(
            f"{AUTHORIZE_PATH}?{urlencode(asked)}",
            page.select("Organisation", "tenantId", choices),
            page.tag("button", "Approve"),
            page.tag("button", "Cancel", name="deny", value="1", class_="quiet"),
        )
        wanted = page.tag("ul", *(page.tag("li", scope) for scope in scopes))
        return page.document("Connect an app", page.tag("p", "The app asks for these scopes:"), wanted, form)
