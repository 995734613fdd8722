"""Intuit's OAuth 2 server: consent, the code exchange, refresh and revoke."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from urllib.parse import urlencode

from providers.sandbox import page
from providers.sandbox.app import App, back_to_app, new_secret, oauth_error
from providers.sandbox.messages import Reply, Request, from_json
from providers.sandbox.quickbooks.company import Company
from providers.sandbox.quickbooks.grants import ACCESS_TOKEN_SECONDS

AUTHORIZE_PATH = "/connect/oauth2"
TOKEN_PATH = "/oauth2/v1/tokens/bearer"
REVOKE_PATH = "/v2/oauth2/tokens/revoke"
SCOPE = "com.intuit.quickbooks.accounting"
CODE_SECONDS = 600


@dataclass
class _Code:
    company: Company
    redirect_uri: str
    expires_at: float
    is_spent: bool = False


class OAuthServer:
    def __init__(self, app: App, companies: Mapping[str, Company]) -> None:
        self._app = app
        self._companies = companies
        self._codes: dict[str, _Code] = {}

    def authorize(self, request: Request) -> Reply:
        """GET shows the consent page. POST, with the same query, takes `realmId` and an optional `deny`."""
        asked = request.query
        if problem := self._problem_with(asked):
            return page.problem(problem, 400)
        if request.method == "GET":
            return self._consent_page(asked)
        company = self._companies.get(request.form.get("realmId", ""))
        if "deny" in request.form:
            return back_to_app(asked, error="access_denied")
        if not company:
            return page.problem("Choose a company to connect.", 400)
        code = new_secret()
        self._codes[code] = _Code(company, asked["redirect_uri"], time.time() + CODE_SECONDS)
        return back_to_app(asked, code=code, realmId=company.realm_id)

    def token(self, request: Request) -> Reply:
        if not self._is_the_app(request):
            return oauth_error("invalid_client", 401)
        form = request.form
        if form.get("grant_type") == "refresh_token":
            company = self._holder(form.get("refresh_token"), "refresh_token")
            return self._serve(company, request, self._refresh) if company else oauth_error("invalid_grant")
        if form.get("grant_type") == "authorization_code":
            code = self._codes.get(form.get("code", ""))
            return (
                self._serve(code.company, request, self._exchange) if code else oauth_error("invalid_grant")
            )
        return oauth_error("unsupported_grant_type")

    def revoke(self, request: Request) -> Reply:
        if not self._is_the_app(request):
            return oauth_error("invalid_client", 401)
        try:
            token = from_json(request.body)["token"]
        except (ValueError, KeyError, TypeError):
            return oauth_error("invalid_request")
        company = self._holder(token, "refresh_token") or self._holder(token, "access_token")
        return self._serve(company, request, self._revoke) if company else oauth_error("invalid_grant")

    def _serve(self, company: Company, request: Request, act: Callable[[Company, Request], Reply]) -> Reply:
        request = replace(request, is_write=True, entities=frozenset(["Token"]))
        with company.opened():
            # Losing a refresh's reply loses the grant, so only a fault that names "Token" strikes here.
            fault = company.faults.take(request, named_only=True)
            return company.log(request, company.gateway.injector.suffer(fault, lambda: act(company, request)))

    def _refresh(self, company: Company, request: Request) -> Reply:
        # Checked again under the company's lock, for two refreshes that race.
        if company.grant.tokens.get("refresh_token") != request.form["refresh_token"]:
            return oauth_error("invalid_grant")
        company.grant.refresh()
        return _tokens(company, request)

    def _exchange(self, company: Company, request: Request) -> Reply:
        code = self._codes[request.form["code"]]
        if code.is_spent:
            company.grant.revoke()
        if (
            code.is_spent
            or time.time() > code.expires_at
            or request.form.get("redirect_uri") != code.redirect_uri
        ):
            return oauth_error("invalid_grant")
        code.is_spent = True
        company.grant.issue()
        return _tokens(company, request)

    def _revoke(self, company: Company, request: Request) -> Reply:
        company.grant.revoke()
        return Reply(200)

    def _holder(self, token: object, kind: str) -> Company | None:
        companies = list(self._companies.values())
        return next(
            (company for company in companies if token and company.grant.tokens.get(kind) == token), None
        )

    def _is_the_app(self, request: Request) -> bool:
        keys = self._app.client_id, self._app.client_secret
        form = request.form
        return request.headers.get("authorization") == self._app.basic_authorization or keys == (
            form.get("client_id"),
            form.get("client_secret"),
        )

    def _problem_with(self, asked: Mapping[str, str]) -> str | None:
        has_scope = SCOPE in asked.get("scope", "").split()
        return self._app.problem_with_consent(asked) or (
            None if has_scope else f"The scope must include {SCOPE}."
        )

    def _consent_page(self, asked: Mapping[str, str]) -> Reply:
        companies = {company.realm_id: company.name for company in self._companies.values()}
        form = page.form(
            f"{AUTHORIZE_PATH}?{urlencode(asked)}",
            page.select("Company", "realmId", companies),
            page.tag("button", "Approve"),
            page.tag("button", "Cancel", name="deny", value="1", class_="quiet"),
        )
        purpose = page.tag("p", "The app will be able to read and change this company's books.")
        return page.document("Connect an app", purpose, form)


def _tokens(company: Company, request: Request) -> Reply:
    tokens, now = company.grant.tokens, int(time.time())
    body = {
        "token_type": "bearer",
        "access_token": tokens["access_token"],
        "expires_in": ACCESS_TOKEN_SECONDS,
        "refresh_token": tokens["refresh_token"],
        "x_refresh_token_expires_in": tokens["refresh_expires_at"] - now,
    }
    if request.headers.get("x-include-refresh-token-hard-expires-in") == "true":
        body["x_refresh_token_hard_expires_in"] = tokens["ends_at"] - now
    return Reply.json(body)
