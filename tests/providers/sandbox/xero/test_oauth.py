import base64
import json

import pytest
import requests

from tests.providers.sandbox.xero.client import Client, bill

SCOPE = "openid offline_access accounting.invoices.read accounting.contacts"


def claims(token):
    return json.loads(base64.urlsafe_b64decode(token.split(".")[1] + "=="))


def test_consent_grants_only_its_scopes_by_a_code_that_works_once(api, company, clock):
    assert "Acme" in api.authorize(SCOPE, "GET").text
    assert "invalid_scope" in api.authorize("accounting.transactions", "GET").text
    assert "error=access_denied" in api.authorize(SCOPE, deny="1").headers["Location"]
    code, stale = api.code(SCOPE, company), api.code(SCOPE, company)
    tokens = api.exchange(code).json()
    assert tokens.keys() >= {"access_token", "refresh_token", "expires_in", "token_type", "id_token"}
    assert api.exchange(code).json() == {"error": "invalid_grant"}
    clock.shift(301)
    assert api.exchange(stale).json() == {"error": "invalid_grant"}

    api.token = tokens["access_token"]
    assert api.get("Invoices").ok
    for refused in (api.put("Invoices", bill()), api.get("Payments")):
        assert (refused.status_code, "insufficient_scope" in refused.headers["WWW-Authenticate"]) == (
            401,
            True,
        )
    assert "refresh_token" not in api.exchange(api.code("accounting.contacts", company)).json()
    keyless = api.session.post(f"{api.sandbox.url}/connect/token", {"grant_type": "refresh_token"})
    assert keyless.json() == {"error": "invalid_client"}


def test_a_replaced_refresh_token_lives_for_half_an_hour(api, company, clock):
    first = company.credentials()["refreshToken"]
    company.faults.add("lose_reply", entity="Token")
    with pytest.raises(requests.ConnectionError):
        api.refresh(first)
    clock.shift(1799)
    second = api.refresh(first).json()["refresh_token"]
    clock.shift(1)
    assert api.get("Invoices").json()["Detail"].startswith("TokenExpired")
    assert api.refresh(first).json() == {"error": "invalid_grant"}
    clock.shift(59 * 24 * 3600)
    third = api.refresh(second).json()["refresh_token"]
    clock.shift(60 * 24 * 3600)
    assert api.refresh(third).status_code == 400
    assert company.is_connected


def test_one_grant_reaches_every_organisation_that_its_user_connected(sandbox, api, company, clock):
    sister, stranger = sandbox.add_company("Sister", user=company.user), sandbox.add_company("Stranger")
    elsewhere, earlier = Client(sandbox, stranger), company.credentials()["refreshToken"]

    def reaches():
        tenants = [each.tenant_id for each in (company, sister, stranger)]
        return [api.get("Invoices", {"xero-tenant-id": tenant}).status_code for tenant in tenants]

    assert reaches() == [200, 403, 403]
    tokens = api.exchange(api.code(SCOPE, sister)).json()
    api.token = tokens["access_token"]
    assert (reaches(), claims(api.token)["xero_userid"]) == ([200, 200, 403], company.user_id)
    [newest] = api.get("/connections", authEventId=claims(api.token)["authentication_event_id"]).json()
    assert (newest["tenantName"], len(api.get("/connections").json())) == ("Sister", 2)
    assert api.call("DELETE", f"/connections/{sister.tenant_id}").status_code == 404
    assert api.call("DELETE", f"/connections/{newest['id']}").status_code == 204
    assert reaches() == [200, 403, 403]

    assert api.identity("revocation", token=tokens["refresh_token"]).ok
    assert (reaches(), company.is_connected, api.refresh(earlier).status_code) == ([401] * 3, False, 400)
    assert elsewhere.get("Invoices").ok
