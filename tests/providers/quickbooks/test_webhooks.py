import base64
import hmac
import json

import pytest

from providers.interface import BadSignature, BadWebhook, Hint, Ref, Subject
from providers.quickbooks import QuickBooksProvider


def deliver(delivery, *, signed_with="verifier", secret="verifier"):
    body = json.dumps(delivery).encode()
    signature = base64.b64encode(hmac.digest(signed_with.encode(), body, "sha256")).decode()
    return QuickBooksProvider.handle_webhook(body, {"intuit-signature": signature}, secret=secret)


def test_one_delivery_may_span_companies():
    events = [
        {"type": "qbo.billpayment.anything.v1", "intuitaccountid": "1", "intuitentityid": "5"},
        {
            "type": "qbo.account.merged.v1",
            "intuitaccountid": "2",
            "intuitentityid": "6",
            "data": {"deletedid": "7"},
        },
    ]
    assert deliver(events) == [
        Hint(company_id="1", ref=Ref("BillPayment", "5"), subject=Subject.TRANSACTION),
        Hint(company_id="2", ref=Ref("Account", "6"), subject=Subject.ACCOUNT, absorbed_id="7"),
    ]


@pytest.mark.parametrize(("signed_with", "secret"), [("another", "verifier"), ("", "")])
def test_a_wrong_or_empty_secret_is_refused(signed_with, secret):
    with pytest.raises(BadSignature):
        deliver([], signed_with=signed_with, secret=secret)


@pytest.mark.parametrize("headers", [{}, {"intuit-signature": "é"}])
def test_a_missing_or_garbled_signature_is_refused(headers):
    with pytest.raises(BadSignature):
        QuickBooksProvider.handle_webhook(b"[]", headers, secret="verifier")


@pytest.mark.parametrize("delivery", [None, {}, [1], [{"type": "qbo"}], {"eventNotifications": [{}]}])
def test_a_signed_body_of_another_shape_is_refused(delivery):
    with pytest.raises(BadWebhook):
        deliver(delivery)
