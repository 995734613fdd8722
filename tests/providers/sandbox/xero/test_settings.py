import pytest

from tests.providers.sandbox.xero.client import Client, allocation, bill, credit, invoice, line, payment


def reuses_a_number(api, void=False):
    first = api.save("Invoices", invoice(InvoiceNumber="1"))
    if void:
        api.company.void("Invoice", first["InvoiceID"])
    return api.put("Invoices", invoice(InvoiceNumber="1")).ok


def edits_a_paid_bill(api):
    saved = api.save("Invoices", bill())
    api.save("Payments", payment(saved, 100))
    return api.post(f"Invoices/{saved['InvoiceID']}", {"InvoiceNumber": "2"}).ok


def names_the_allocation(api):
    path = f"CreditNotes/{api.save('CreditNotes', credit())['CreditNoteID']}/Allocations"
    return "AllocationID" in api.save(path, allocation(api.save("Invoices", invoice()), 1))


def attaching_touches(api):
    saved = api.save("Invoices", bill())
    api.attach(path := f"Invoices/{saved['InvoiceID']}", "a.pdf")
    return api.find(path)[0]["UpdatedDateUTC"] != saved["UpdatedDateUTC"]


def replays_an_outage(api):
    api.company.faults.add("error_before_save")
    return not any(api.put("Invoices", bill(), key=api.company.tenant_id).ok for _ in range(2))


def replays(api):
    return len({api.put("Invoices", bill(), key=api.company.tenant_id).text for _ in range(2)}) == 1


def keeps_a_reference(api):
    api.save("Invoices", bill(Reference="r"))
    return bool(api.find("Invoices", where='Reference=="r"'))


def takes_an_account_id(api):
    account_id = api.company.account("Sales")["AccountID"]
    return api.put("Invoices", invoice(line(account=None, AccountID=account_id))).ok


PROBES = {
    "offline": lambda api: api.get("Invoices").status_code == 503,
    "honour_request_ids": replays,
    "replay_outages": replays_an_outage,
    "refuse_duplicate_numbers": lambda api: not reuses_a_number(api),
    "voiding_frees_numbers": lambda api: reuses_a_number(api, void=True),
    "refuse_unknown_fields": lambda api: not api.put("Invoices", bill(ExchangeRate=2)).ok,
    "replies_keep_order": lambda api: (
        api.put("Invoices", bill(), invoice()).json()["Invoices"][0]["Type"] == "ACCPAY"
    ),
    "purchases_keep_reference": keeps_a_reference,
    "paid_bills_accept_edits": edits_a_paid_bill,
    "lines_accept_account_id": takes_an_account_id,
    "drop_unknown_accounts": lambda api: api.put("Invoices", bill(line(account="9"))).ok,
    "allocation_reply_has_id": names_the_allocation,
    "attachments_touch_documents": attaching_touches,
    "doubled_quotes_escape": lambda api: api.get("Contacts", where='Name=="a""b"').ok,
}


@pytest.mark.parametrize("setting", PROBES)
def test_a_setting_switches_its_behaviour(sandbox, setting):
    for is_on in (False, True):
        company = sandbox.add_company()
        setattr(company.settings, setting, is_on)
        assert PROBES[setting](Client(sandbox, company)) is is_on
