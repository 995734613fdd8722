"""Replies that QuickBooks itself gave, or that Intuit's reference prints."""

import base64
import datetime as dt
import hmac
import json
from decimal import Decimal

import pytest

from providers.interface import (
    AttachmentFact,
    Hint,
    Kind,
    LineContent,
    Link,
    OutcomeUnknown,
    Ref,
    Rejected,
    State,
    Subject,
    Throttled,
)
from providers.quickbooks.profile import Profile
from providers.quickbooks.reading import read_record
from providers.toolkit.exact_json import loads

from .facts import entry, marker, party


@pytest.fixture
def recorded(reference_data):
    return lambda name: (reference_data / "ledgers/quickbooks/replies" / name).read_bytes()


@pytest.fixture
def read(recorded, provider):
    def read_file(name, record_type):
        reply = loads(recorded(name))
        return read_record(record_type, reply.get(record_type, reply), Profile(provider.host.company))

    return read_file


def send(provider, *facts, attachment=None):
    (request,) = provider.push(facts).requests
    return provider.send(request, key="k" * 32, attachment=attachment).results


@pytest.mark.parametrize(
    ("name", "record_type", "amounts", "tax", "total"),
    [
        ("invoice-create.json", "Invoice", [100], 0, 100),
        ("invoice-au-tax-excluded.json", "Invoice", [2000], 300, 2300),
        ("invoice-au-tax-inclusive.json", "Invoice", [6000], 600, 6600),
        ("doc-creditmemo-create.json", "CreditMemo", [50], 0, 50),
        ("doc-bill-create.json", "Bill", [200], 0, 200),
        ("doc-vendorcredit-create.json", "VendorCredit", [90], 0, 90),
    ],
)
def test_documents_are_read_without_their_subtotals(read, name, record_type, amounts, tax, total):
    record = read(name, record_type)
    assert record.state is State.LIVE
    assert [line.amount for line in record.content.lines] == amounts
    assert (record.content.tax, record.content.total) == (tax, total)


def test_a_sales_line_names_its_item_and_account(read):
    assert read("invoice-au-tax-excluded.json", "Invoice").content.lines == (
        LineContent(description="", amount=Decimal(2000), account_id="854", item_id="237", tax_code="35"),
    )


@pytest.mark.parametrize(
    ("name", "record_type", "state"),
    [
        ("invoice-voided.json", "Invoice", State.VOIDED),
        ("doc-payment-voided.json", "Payment", State.VOIDED),
        ("invoice-deleted.json", "Invoice", State.DELETED),
        ("payment-au-unapplied.json", "Payment", State.LIVE),
    ],
)
def test_voids_and_deletions_are_recognised(read, name, record_type, state):
    assert read(name, record_type).state is state


def test_payments_are_read_with_their_links(read):
    received = read("doc-payment-linked.json", "Payment").content
    assert (received.total, received.account_id, received.party_id) == (65, "4", "20")
    assert received.links == (Link(target=Ref("Invoice", "70"), kind=Kind.INVOICE, amount=Decimal(55)),)
    paid = read("doc-billpayment-create.json", "BillPayment").content
    assert (paid.total, paid.account_id, paid.links[0].target) == (200, "35", Ref("Bill", "234"))


def test_the_company_is_read_without_its_name(provider, server, recorded):
    server.reply(recorded("doc-preferences.json"))
    server.reply(b"", 404)
    for name in ("doc-query-taxcode", "doc-query-taxrate", "doc-query-account", "query-empty"):
        server.reply(recorded(f"{name}.json"))
    company = provider.pull_company()
    assert (company.currency, company.closed_through) == ("USD", dt.date(2018, 12, 31))
    assert json.loads(json.dumps(company.profile)) == company.profile
    assert Profile(company).is_us
    assert Profile(company).first_account("Accounts Receivable", "USD") == "91"


def test_tax_codes_keep_each_rate(provider, server, recorded):
    server.reply(recorded("doc-query-taxcode.json"))
    server.reply(recorded("doc-query-taxrate.json"))
    percents = {code.id: [percent for _, percent in code.components] for code in provider.pull_tax_codes()}
    assert percents == {"2": [8], "3": [Decimal("7.1"), 2]}


def test_an_inactive_account_is_listed(provider, server, recorded):
    server.rows("Account", [json.loads(recorded("account-inactive.json"))["Account"]])
    (account,) = provider.pull_chart_of_accounts()
    assert (account.id, account.type, account.active) == ("5", "REVENUE", False)


@pytest.mark.parametrize(
    ("name", "status", "error"),
    [
        ("fault-429-throttle.xml", 429, Throttled),
        ("fault-500-xml-despite-accept-json.xml", 500, OutcomeUnknown),
    ],
)
def test_faults_in_xml_are_classified(provider, server, recorded, name, status, error):
    server.reply(recorded(name), status)
    with pytest.raises(error):
        send(provider, entry())


@pytest.mark.parametrize(
    ("name", "status", "code"),
    [("fault-4000-http200.json", 200, "4000"), ("fault-4001-not-queryable.xml", 400, "4001")],
)
def test_a_refused_query_is_not_an_empty_one(provider, server, recorded, name, status, code):
    server.reply(recorded(name), status)
    with pytest.raises(Rejected, match=f"code {code}"):
        provider.fetch([Ref("Bill", "1")])


def test_an_expired_token_is_renewed(provider, server, recorded):
    server.reply(recorded("fault-401-token-expired.json"), 401)
    server.reply({"access_token": "new", "refresh_token": "newer"})
    server.reply(recorded("fault-6240-duplicate-name.json"), 400)
    (result,) = send(provider, party("Acme")).values()
    assert result.problem.code == "duplicate_name"


def test_a_mixed_batch_gives_each_fact_its_outcome(provider, server, recorded):
    server.reply(recorded("batch-mixed.json").replace(b'"bid', b'"'))
    saved, missing, stale = send(provider, party("A"), party("B"), party("C")).values()
    assert saved.record.ref == Ref("Vendor", "71")
    assert (missing.problem.code, stale.problem.code) == ("bad_reference", "stale")


def test_an_upload_keeps_no_signed_link(provider, server, recorded):
    fact = AttachmentFact(
        marker=marker(),
        target=Ref("Invoice", "75"),
        filename="a.xml",
        content_type="text/xml",
        size_bytes=4,
        sha256="",
    )
    server.reply(recorded("upload-ok.json"))
    server.reply(recorded("upload-fault-http200.json"))
    saved, refused = (send(provider, fact, attachment=b"<a/>")[fact.marker] for _ in range(2))
    assert saved.record.ref == Ref("Attachable", "5000000000000503624")
    assert "files.example.com" not in repr(saved)
    assert refused.problem.code == "rejected"


def test_the_change_feed_reports_deletions(provider, server, recorded):
    feed = json.loads(recorded("doc-cdc-with-deleted.json"))
    groups = feed["CDCResponse"][0]["QueryResponse"]
    groups[1] = {"Invoice": groups[1]["Estimate"][2:]}
    server.reply(feed)
    (changes,) = provider.pull_entries(dt.datetime.now(dt.UTC))
    assert [(record.ref.id, record.state) for record in changes.records] == [("979", State.DELETED)]


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        (
            "webhook-legacy.json",
            Hint(company_id="1269959970", ref=Ref("Vendor", "40"), subject=Subject.PARTY),
        ),
        (
            "webhook-cloudevents.json",
            Hint(company_id="310687", ref=Ref("Class", "1234"), subject=Subject.OTHER),
        ),
    ],
)
def test_webhooks_are_read_in_both_formats(provider, recorded, name, hint):
    signature = base64.b64encode(hmac.digest(b"verifier", recorded(name), "sha256")).decode()
    assert (
        provider.handle_webhook(recorded(name), {"intuit-signature": signature}, secret="verifier")[0] == hint
    )
