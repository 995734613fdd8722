from urllib.parse import parse_qsl, urlsplit

import pytest

from providers.interface import GrantDead, Rejected

BACK = "https://moonlight.invalid/back"


def test_a_person_is_sent_to_intuit_with_the_scope_and_state(provider):
    provider.host.origin = None
    url = urlsplit(provider.authorization_url(redirect_uri=BACK, state="s1"))
    assert (url.scheme, url.netloc, url.path) == ("https", "appcenter.intuit.com", "/connect/oauth2")
    assert dict(parse_qsl(url.query)) == {
        "response_type": "code",
        "client_id": "client-id",
        "redirect_uri": BACK,
        "scope": "com.intuit.quickbooks.accounting",
        "state": "s1",
    }


def test_the_code_is_exchanged_for_tokens(provider, server):
    server.reply({"access_token": "a", "refresh_token": "r", "expires_in": 3600, "token_type": "bearer"})
    credentials = provider.connect(redirect_uri=BACK, callback={"code": "c", "realmId": "77"})
    assert [credentials[field] for field in ("accessToken", "refreshToken", "realmId")] == ["a", "r", "77"]
    (heard,) = server.heard
    assert heard.path == "/oauth2/v1/tokens/bearer"
    assert dict(parse_qsl(heard.body.decode())) == {
        "grant_type": "authorization_code",
        "code": "c",
        "redirect_uri": BACK,
    }


@pytest.mark.parametrize("callback", [{"error": "access_denied"}, {"code": "c"}])
def test_a_callback_without_a_grant_is_refused(provider, callback):
    with pytest.raises(Rejected):
        provider.connect(redirect_uri=BACK, callback=callback)


def test_the_grant_outlives_its_tokens_and_ends_on_disconnect(ledger):
    ledger.company.expire_tokens()
    ledger.push(ledger.entry())
    assert ledger.provider.is_connected()

    ledger.provider.disconnect()
    assert not ledger.provider.is_connected()
    with pytest.raises(GrantDead):
        ledger.push(ledger.entry())
