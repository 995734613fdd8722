from decimal import Decimal

import pytest
import requests

from providers.sandbox.faults import Fault
from tests.providers.sandbox.client import code, parsed


@pytest.mark.parametrize("transport", ["api", "http"])
@pytest.mark.parametrize(("kind", "saved"), [("lose_reply", 1), ("lose_request", 0)])
def test_a_dropped_connection_may_or_may_not_have_saved(request, company, transport, kind, saved):
    client = request.getfixturevalue(transport)
    company.faults.add(kind)
    with pytest.raises(requests.ConnectionError):
        client.post("bill", client.bill(), requestid="key")
    assert len(company.records("Bill")) == saved

    client.save("Bill", client.bill(), requestid="key")
    assert len(company.records("Bill")) == 1
    assert [(call.query, call.status) for call in company.calls] == [
        ({"requestid": "key"}, None),
        ({"requestid": "key"}, 200),
    ]


@pytest.mark.parametrize(
    ("kind", "status", "saved", "text"),
    [
        ("error_after_save", 500, 1, '"code":"10000"'),
        ("error_before_save", 503, 0, 'code="10000"'),
        ("throttle", 429, 0, '<Fault type="SERVICE"><Error code="3001">'),
        ("html_error", 502, 0, "<html>"),
        ("fault_in_200", 200, 0, '"Fault"'),
    ],
)
def test_error_replies(api, company, kind, status, saved, text):
    company.faults.add(kind)
    reply = api.post("bill", api.bill())
    assert (reply.status_code, len(company.records("Bill"))) == (status, saved)
    assert text in reply.text


@pytest.mark.parametrize("transport", ["api", "http"])
def test_a_hung_request_is_saved_and_holds_up_no_other(request, company, transport):
    client = request.getfixturevalue(transport)
    company.faults.add("hang", seconds=600)
    with pytest.raises(requests.ReadTimeout):
        client.post("bill", client.bill(), timeout=0.2)
    assert client.query("select count(*) from Bill") == {"totalCount": 1}


def test_a_late_request_lands_when_it_is_due(clock, api, company):
    company.faults.add("land_late", seconds=90)
    with pytest.raises(requests.ConnectionError):
        api.post("bill", api.bill())
    clock.shift(89)
    assert api.query("select * from Bill") == {}
    clock.shift(600)
    [bill] = company.records("Bill")
    assert bill["MetaData"]["CreateTime"] == "2026-09-21T07:14:50-07:00"


@pytest.mark.parametrize(("forget", "count"), [(False, 1), (True, 2)])
def test_a_late_request_duplicates_its_resend_only_if_the_key_is_forgotten(
    clock, api, company, forget, count
):
    company.faults.add("land_late", seconds=90)
    with pytest.raises(requests.ConnectionError):
        api.post("bill", api.bill(), requestid="key")
    api.save("Bill", api.bill(), requestid="key")
    if forget:
        company.forget_request_ids()
    clock.shift(90)
    assert len(company.records("Bill")) == count


def test_a_wrong_total_waits_for_a_document_and_is_really_saved(api, company):
    company.faults.add("wrong_total")
    api.save("Vendor", {"DisplayName": "Other"})
    assert api.save("Bill", api.bill())["TotalAmt"] == Decimal("100.01")
    api.save("Bill", api.bill())
    assert [bill["TotalAmt"] for bill in company.records("Bill")] == [Decimal("100.01"), 100]


def test_a_fault_strikes_only_its_entity_and_direction(api, company):
    company.faults.add("error_before_save", times=2, on="read", entity="Bill")
    assert api.post("bill", api.bill()).status_code == 200
    assert api.get("query", query="select * from Invoice").status_code == 200
    statuses = [api.get("query", query="select * from bill").status_code for _ in range(3)]
    assert statuses == [503, 503, 200]


def test_a_chooser_sees_inside_a_batch(api, company):
    company.faults.chooser = lambda request: (
        Fault("throttle", seconds=7) if "Bill" in request.entities else None
    )
    batch = {"BatchItemRequest": [{"bId": "1", "operation": "create", "Bill": api.bill()}]}
    assert api.post("batch", batch).headers["Retry-After"] == "7"
    company.faults.clear()
    assert "Bill" in parsed(api.post("batch", batch))["BatchItemResponse"][0]


def test_an_unknown_fault_is_refused(company):
    with pytest.raises(ValueError, match="Unknown fault 'explode'"):
        company.faults.add("explode")


def test_a_request_id_replays_the_first_reply_whatever_follows(api, company):
    first = api.post("bill", api.bill("10"), requestid="key")
    assert api.post("invoice", api.invoice(), requestid="key").text == first.text
    assert company.records("Invoice") == []

    assert api.refused("Bill", {}, requestid="bad") == "2020"
    assert api.refused("Bill", api.bill(), requestid="bad") == "2020"
    assert api.refused("Bill", api.bill(), requestid="x" * 51) == "2050"


def test_request_ids_can_be_ignored_or_refused(api, company):
    api.save("Bill", api.bill(), requestid="key")
    company.settings.refuse_repeated_request_ids = True
    assert code(api.post("bill", api.bill(), requestid="key")) == "600"
    company.honour_request_ids = False
    api.save("Bill", api.bill(), requestid="key")
    assert len(company.records("Bill")) == 2


def test_ten_calls_a_second_and_five_hundred_a_minute(clock, open_company):
    api = open_company(enforce_limits=True)
    assert [api.get("preferences").status_code for _ in range(11)] == [200] * 10 + [429]
    for _ in range(49):
        clock.shift(1)
        assert {api.get("preferences").status_code for _ in range(10)} == {200}
    clock.shift(10)
    assert api.get("preferences").status_code == 429
    clock.shift(1)
    assert api.get("preferences").status_code == 200


def test_forty_batches_a_minute(clock, open_company):
    api = open_company(enforce_limits=True)
    statuses = []
    for _ in range(41):
        clock.shift(1)
        statuses.append(
            api.post("batch", {"BatchItemRequest": [{"bId": "1", "Query": "select * from Bill"}]}).status_code
        )
    assert statuses == [200] * 40 + [429]
    assert api.get("preferences").status_code == 200


def test_ten_calls_at_once(clock, open_company):
    api = open_company(enforce_limits=True)
    api.company.settings.latency_seconds = 5
    assert {api.get("preferences").status_code for _ in range(10)} == {200}
    clock.shift(2)
    assert api.get("preferences").status_code == 429
    clock.shift(3)
    assert api.get("preferences").status_code == 200
