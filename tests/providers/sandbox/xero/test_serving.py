import base64
import hmac
import json

import pytest

from providers.sandbox.messages import Reply
from providers.sandbox.server import Sandbox
from providers.sandbox.xero import XeroSandbox
from tests.providers.sandbox.xero.client import Client, allocation, credit, invoice, line, payment


class Receiver(Sandbox):
    def __init__(self, key):
        super().__init__()
        self.key, self.events, self.headers, self.checks_signatures = key, [], {}, True

    def handle(self, request):
        signature = base64.b64encode(hmac.digest(self.key.encode(), request.body, "sha256")).decode()
        if self.checks_signatures and signature != request.headers["x-xero-signature"]:
            return Reply(401)
        self.events += [
            (each["eventCategory"], each["eventType"]) for each in json.loads(request.body)["events"]
        ]
        return Reply(200, headers=self.headers)


def test_webhooks_wait_for_the_handshake_and_are_retried_for_a_day(sandbox, api, company, clock):
    with pytest.raises(ValueError, match="only to"):
        company.webhook_url = "https://127.0.0.1/"
    with Receiver(sandbox.app.webhook_secret) as receiver:
        company.webhook_url = receiver.url
        receiver.checks_signatures = False
        sale = api.save("Invoices", invoice())
        assert (company.wait_for_webhooks(), receiver.events) == ([None], [])
        receiver.checks_signatures = True
        clock.shift(15 * 60)
        assert (company.wait_for_webhooks(), company.webhook_status) == ([None, 200], "ok")
        api.save("Payments", payment(sale, 1))
        company.wait_for_webhooks()
        assert receiver.events == [("CONTACT", "CREATE"), ("INVOICE", "CREATE"), ("INVOICE", "UPDATE")]

        receiver.headers = {"Set-Cookie": "a=b"}
        api.save("CreditNotes", credit())
        company.wait_for_webhooks()
        clock.shift(24 * 3600)
        company.wait_for_webhooks()
        assert (company.webhook_status, company.verify_webhook()) == ("disabled", False)
        receiver.headers, receiver.events = {}, []
        assert (company.verify_webhook(), receiver.events) == (True, [("CREDITNOTE", "CREATE")])


def test_everything_survives_a_restart_and_shows_on_the_page(tmp_path):
    entities = (
        "Invoice",
        "CreditNote",
        "Payment",
        "Allocation",
        "Attachment",
        "Contact",
        "TaxRate",
        "Account",
    )
    with XeroSandbox(state_file=tmp_path / "xero") as first:
        company = first.add_company("Acme")
        api = Client(first, company, over_http=True)
        with api.session:
            sale = api.save("Invoices", invoice(line(Description="<b>Design</b>", TaxType="TAX001")))
            note = api.save("CreditNotes", credit(line(5)))
            api.save(f"CreditNotes/{note['CreditNoteID']}/Allocations", allocation(sale, 5))
            api.save("Payments", payment(sale, 10))
            [file] = api.attach(f"Invoices/{sale['InvoiceID']}", "a.pdf").json()["Attachments"]
        company.close_books("2026-01-31")
        before = company.credentials(), [company.records(entity) for entity in entities]

    with XeroSandbox(state_file=tmp_path / "xero") as second:
        company = second.companies[company.tenant_id]
        assert (company.credentials(), [company.records(entity) for entity in entities]) == before
        assert company.attachment_content(file["AttachmentID"]) == b"%PDF"
        api = Client(second, company)
        assert api.save("Invoices", invoice())["InvoiceNumber"] == "INV-0002"
        shown = api.get("/AccountsReceivable/View.aspx", InvoiceID=sale["InvoiceID"]).text
        for text in ("&lt;b&gt;Design", "USD 108.75", "93.75", "Credit note CN-0001", "a.pdf", "2026-01-31"):
            assert text in shown
        assert "Acme" in api.get("/").text
        api.session.post(f"{second.url}/companies/{company.tenant_id}/faults", {"kind": "error_before_save"})
        assert api.put("Invoices", invoice()).status_code == 503


def test_a_named_tenant_gives_the_same_ids_every_time(company):
    twin = XeroSandbox().add_company(country="NZ", multicurrency=True, tenant_id=company.tenant_id)
    assert twin.create("Invoice", invoice()) == company.create("Invoice", invoice())
