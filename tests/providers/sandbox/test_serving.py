import base64
import hmac
import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest
import requests

from providers.sandbox.messages import Reply
from providers.sandbox.quickbooks import QuickBooksSandbox
from providers.sandbox.server import Sandbox
from tests.providers.sandbox.client import Client


class Receiver(Sandbox):
    def __init__(self):
        super().__init__()
        self.received = []

    def handle(self, request):
        self.received.append(request)
        return Reply(200)


def test_a_company_survives_a_restart(tmp_path):
    with QuickBooksSandbox(state_file=tmp_path / "state") as sandbox:
        api = Client(sandbox, sandbox.add_company("Acme", multicurrency=True))
        body = api.bill("10.10", CurrencyRef={"value": "USD"})
        bill = api.save("Bill", body, requestid="key")
        api.company.delete("Bill", api.save("Bill", body)["Id"])
        api.company.close_books("2020-12-31")
        keys = api.company.credentials()

    with QuickBooksSandbox(state_file=tmp_path / "state") as sandbox:
        [company] = sandbox.companies.values()
        api = Client(sandbox, company)
        assert (company.credentials(), company.settings.books_closed_on) == (keys, "2020-12-31")
        assert company.records("Bill") == [api.save("Bill", body, requestid="key")] == [bill]
        payment = company.create("BillPayment", api.bill_payment("4", ("Bill", bill, "4")))
        assert payment["Id"] == "3"
        assert api.read("Bill", bill)["Balance"] == company.records("Vendor")[0]["Balance"] == Decimal("6.10")


def test_simultaneous_requests_with_one_key_save_once(sandbox, company, api):
    body = api.bill()

    def push(_):
        client = Client(sandbox, company, over_http=True)
        with client.session:
            return client.save("Bill", body, requestid="key")["Id"]

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(push, range(6))) == {"1"}
    assert len(company.records("Bill")) == 1


def test_stopping_closes_open_connections_and_starting_reuses_the_port(sandbox, http):
    assert http.get("preferences").headers["intuit_tid"]
    sandbox.stop()
    with pytest.raises(requests.ConnectionError):
        http.get("preferences")
    sandbox.start()
    assert http.get("preferences").status_code == 200


def test_a_webhook_is_signed_and_posted(api, company):
    body = api.bill()
    with Receiver() as receiver:
        company.webhook_url = f"{receiver.url}/hooks/"
        bill = api.save("Bill", body)
        assert company.wait_for_webhooks() == [200]
    [request] = receiver.received
    digest = hmac.digest(company.credentials()["webhookSecret"].encode(), request.body, "sha256")
    assert (request.path, request.headers["intuit-signature"]) == (
        "/hooks/",
        base64.b64encode(digest).decode(),
    )
    [event] = json.loads(request.body)
    assert event["type"] == "qbo.bill.created.v1"
    assert (event["intuitaccountid"], event["intuitentityid"]) == (company.realm_id, bill["Id"])


def test_a_legacy_webhook_names_the_absorbed_record(clock, company):
    company.webhook_format = "legacy"
    body, _ = company.webhook_delivery([("Vendor", "2", "Merge", "1")])
    assert json.loads(body)["eventNotifications"][0]["dataChangeEvent"]["entities"] == [
        {
            "name": "Vendor",
            "id": "2",
            "operation": "Merge",
            "lastUpdated": "2026-09-21T14:13:20.000Z",
            "deletedId": "1",
        }
    ]


def test_a_webhook_address_off_this_machine_is_refused(company):
    with pytest.raises(ValueError, match="posts webhooks only to"):
        company.webhook_url = "http://hooks.invalid/"


def test_the_page_shows_where_a_bill_posted_and_escapes_its_text(sandbox, http, company):
    http.save("Bill", http.bill("1234.50", DocNumber="<b>7</b>", PrivateNote="<script>"))
    assert f'href="/companies/{company.realm_id}"' in http.session.get(sandbox.url).text
    html = http.session.get(f"{sandbox.url}/companies/{company.realm_id}").text
    for text in ("&lt;b&gt;7&lt;/b&gt;", "&lt;script&gt;", "Harbour Rail", "Travel", "USD 1,234.50"):
        assert text in html


def test_the_page_switches_a_fault_on_and_off(sandbox, http, company):
    url = f"{sandbox.url}/companies/{company.realm_id}/faults"
    assert "(3 left)" in http.session.post(url, {"kind": "throttle", "times": "3"}).text
    assert http.post("bill", http.bill()).status_code == 429
    assert "No fault is on." in http.session.post(url, {"clear": "1"}).text
    assert http.session.post(url, {"kind": "explode"}).status_code == 400
