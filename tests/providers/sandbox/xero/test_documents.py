from decimal import Decimal

import pytest

from providers.sandbox.xero import Refusal
from tests.providers.sandbox.xero.client import allocation, bill, body, credit, invoice, line, payment, reason

HAS_PAYMENTS = "payment or credit note allocated to it"


def figures(record, *fields):
    return " ".join(str(record[field]) for field in fields)


def test_tax_is_rounded_per_line_and_units_to_two_places_unless_asked(api, company):
    def totals(*lines, unitdp=None, **fields):
        saved = api.save("Invoices", invoice(*lines, **fields), unitdp=unitdp)
        return figures(saved, "SubTotal", "TotalTax", "Total")

    taxed = {"TaxType": None}
    assert totals(line("541.25", **taxed), LineAmountTypes="Inclusive") == "470.65 70.60 541.25"
    assert totals(line("0.10", **taxed), line("0.10", **taxed)) == "0.20 0.04 0.24"
    assert totals(line(1), line("-0.10", **taxed)) == "0.90 -0.02 0.88"
    assert totals(line(**taxed), LineAmountTypes="NoTax") == "100.00 0.00 100.00"
    assert totals(line(TaxAmount="14.99", **taxed)) == "100.00 14.99 114.99"
    assert totals(line(DiscountRate=10), line(None, LineAmount=5)) == "95.00 0.00 95.00"
    assert totals(line("0.3349", Quantity=100)) == "33.00 0.00 33.00"
    assert totals(line("0.3349", Quantity=100), unitdp=4) == "33.49 0.00 33.49"

    first, *_, last = company.records("Invoice")
    path = f"Invoices/{last['InvoiceID']}"
    units = [str(api.find(path, unitdp=places)[0]["LineItems"][0]["UnitAmount"]) for places in (None, 4)]
    assert units == ["0.33", "0.3349"]
    assert company.postings("Invoice", first["InvoiceID"]) == [
        ("Accounts Receivable", Decimal("541.25")),
        ("Sales", Decimal("-470.65")),
        ("Sales Tax", Decimal("-70.60")),
    ]


def test_a_refused_document_names_its_cause_and_leaves_nothing(api, company):
    company.deactivate("Account", company.account("Rent")["AccountID"])
    causes = [
        ("is not a valid code", invoice(line(account="999"))),
        ("is not a valid code", invoice(line(account="610"))),
        ("has been archived", bill(line(account="469"))),
        ("must be specified", invoice(line(account=None, AccountID=company.account("Sales")["AccountID"]))),
        ("does not exist or cannot be used", invoice(line(TaxType="OUTPUT"))),
        ("cannot be used with account code", invoice(line(TaxType="INPUT2"))),
        ("greater than the UnitAmount", invoice(line(1, Quantity=100, TaxType="OUTPUT2", TaxAmount=14))),
        ("does not match the expected", invoice(line(Quantity=2, LineAmount=199))),
        ("only supported on sales", bill(line(DiscountRate=5))),
        ("A discount must be less", invoice(line(), line(-10, DiscountAmount=0))),
        ("greater than or equal to zero", invoice(line(-1))),
        ("9,999,999,999.99", invoice(line(10**10))),
        ("description field", invoice(line(Description=""))),
        ("4000 characters", invoice(line(Description="x" * 4001))),
        ("printable ASCII", invoice(InvoiceNumber="Nº1")),
        ("absolute url", invoice(Url="/entries/1")),
        ("DueDate", invoice(DueDate=None)),
        ("not subscribed to currency", invoice(CurrencyCode="SEK")),
        ("not of valid status", invoice(Status="PAID")),
        ("could not be found", invoice(Contact={"ContactID": company.tenant_id})),
    ]
    for cause, document in causes:
        assert cause in reason(api.put("Invoices", document))
    for sent in (
        b"{",
        b"[]",
        b'{"Invoices": [1]}',
        invoice(Dat="x"),
        invoice(Date="10/3/2026"),
        invoice(line("NaN")),
    ):
        assert api.call("PUT", "Invoices", sent).json()["Type"] == "PostDataInvalidException"
    assert api.call("PUT", "Invoices", b" " * 3_500_001).status_code == 413
    assert company.records("Invoice") == company.records("Contact") == company.events == []


def test_put_only_creates_and_post_overwrites_by_number(api, company):
    first = api.save("Invoices", invoice(InvoiceNumber="INV-0001"))
    assert reason(api.put("Invoices", invoice(InvoiceNumber="inv-0001"))) == "Invoice # must be unique."
    assert api.save("Invoices", invoice())["InvoiceNumber"] == "INV-0002"
    api.post("Invoices", invoice(line(7), InvoiceNumber="INV-0001"))
    assert company.record("Invoice", first["InvoiceID"])["Total"] == 7
    company.void("Invoice", first["InvoiceID"])
    assert "unique" in reason(api.put("Invoices", invoice(InvoiceNumber="INV-0001")))

    for _ in range(2):
        assert api.save("Invoices", bill(InvoiceNumber="B", Reference="ours"))["Reference"] == "ours"
    api.post("Invoices", bill(InvoiceNumber="B", Contact={"Name": "Elm"}))
    kept = [(each["Contact"]["Name"], each["Reference"]) for each in company.records("Bill")]
    assert kept == [("Elm", ""), ("Oak", "")]
    assert "unique across all active contacts" in reason(api.put("Contacts", {"Name": " oak"}))


def test_a_batch_saves_what_it_can_and_answers_in_reverse(api, company):
    batch = [bill(InvoiceNumber="1"), bill(line(account="9"), InvoiceNumber="2")]
    draft = bill(line(account="9"), InvoiceNumber="3", Status=None)
    answered = body(api.put("Invoices", *batch, draft, summarizeErrors="false"))["Invoices"]
    assert [figures(each, "InvoiceNumber", "StatusAttributeString", "HasErrors") for each in answered] == [
        "3 WARNING False",
        "2 ERROR True",
        "1 OK False",
    ]
    assert "AccountCode" not in answered[0]["LineItems"][0]
    assert set(answered[1]["InvoiceID"]) == {"0", "-"}
    assert "not a valid code" in reason(api.put("Invoices", *batch))
    assert [each["InvoiceNumber"] for each in company.records("Bill")] == ["1", "3", "1"]


def test_updates_replace_lines_and_follow_the_statuses(api, company):
    saved = api.save("Invoices", invoice(line(1), line(2), Status="DRAFT", Reference="kept"))
    path, kept_id = f"Invoices/{saved['InvoiceID']}", saved["LineItems"][1]["LineItemID"]
    assert company.postings("Invoice", saved["InvoiceID"]) == []
    assert "not of valid status for modification" in reason(api.post(path, {"Status": "VOIDED"}))
    assert "Authorised documents" in reason(api.put("Payments", payment(saved, 1)))
    api.post(path, {"LineItems": [line(20, LineItemID=kept_id), line(3)]})
    [approved] = body(api.post(path, {"Status": "AUTHORISED"}))["Invoices"]
    assert figures(approved, "Total", "Reference") == "23.00 kept"
    assert approved["LineItems"][0]["LineItemID"] == kept_id
    assert api.post(path, approved).status_code == 200
    assert "not of valid status" in reason(api.post(path, {"Status": "DELETED"}))
    [voided] = body(api.post(path, {"Status": "VOIDED"}))["Invoices"]
    assert figures(voided, "Total", "AmountDue") == "23.00 0.00"
    assert "not of valid status" in reason(api.post(path, {"Reference": "x"}))
    assert api.call("DELETE", path).status_code == 405


def test_a_paid_invoice_takes_few_edits_and_a_paid_bill_none(api, company):
    sale, purchase = api.save("Invoices", invoice()), api.save("Invoices", bill())
    path, [its_line] = f"Invoices/{sale['InvoiceID']}", sale["LineItems"]
    part, whole = api.save("Payments", payment(sale, 40)), api.save("Payments", payment(purchase, 100))
    assert figures(part["Invoice"], "Status", "AmountDue") == "AUTHORISED 60.00"
    assert figures(whole["Invoice"], "Status", "AmountDue") == "PAID 0.00"
    assert company.postings("Payment", whole["PaymentID"]) == [
        ("Accounts Payable", 100),
        ("Business Bank Account", -100),
    ]
    assert "exceeds the amount outstanding" in reason(api.put("Payments", payment(sale, "60.01")))
    assert "Account type is invalid" in reason(api.put("Payments", payment(sale, 1, Account={"Code": "200"})))

    more = {"LineItems": [its_line | {"UnitAmount": 101, "LineAmount": 101}]}
    for change in ({"Status": "VOIDED"}, {"Date": "2026-03-11"}, {"LineItems": [line()]}, more):
        assert HAS_PAYMENTS in reason(api.post(path, change))
    assert HAS_PAYMENTS in reason(api.post(f"Invoices/{purchase['InvoiceID']}", {"DueDate": "2027-01-01"}))
    [quiet] = body(api.post(path, {"DueDate": "2027-01-01"}))["Invoices"]
    assert quiet["UpdatedDateUTC"] == part["Invoice"]["UpdatedDateUTC"]
    assert api.post(path, {"Reference": "new", "LineItems": [its_line | {"AccountCode": "210"}]}).ok
    assert company.postings("Invoice", sale["InvoiceID"])[1] == ("Services", -100)

    assert "cannot be modified" in reason(api.post(f"Payments/{part['PaymentID']}", {"Amount": 1}))
    company.edit("Payment", whole["PaymentID"], IsReconciled=True)
    assert "reconciled" in reason(api.post(f"Payments/{whole['PaymentID']}", {"Status": "DELETED"}))
    assert api.call("POST", f"Payments/{part['PaymentID']}", {"Status": "DELETED"}).ok
    assert api.post(path, {"Status": "VOIDED"}).ok


def test_credit_is_allocated_refunded_and_taken_back(api, company):
    sale = api.save("Invoices", invoice(line(60)))
    note = api.save("CreditNotes", credit(Date="2026-03-15"))
    path = f"CreditNotes/{note['CreditNoteID']}"
    strangers = {
        "same contact": invoice(Contact={"Name": "Elm"}),
        "same currency": invoice(CurrencyCode="EUR"),
        "against a bill": bill(),
    }
    for cause, document in strangers.items():
        assert cause in reason(api.put(f"{path}/Allocations", allocation(api.save("Invoices", document), 1)))
    assert "amount outstanding" in reason(api.put(f"{path}/Allocations", allocation(sale, 61)))
    for _ in range(2):
        assert "AllocationID" not in api.save(f"{path}/Allocations", allocation(sale, 30))
    assert api.save("Payments", payment(note, 40))["PaymentType"] == "ARCREDITPAYMENT"

    [note], [sale] = api.find("CreditNotes/CN-0001"), api.find(f"Invoices/{sale['InvoiceID']}")
    assert figures(note, "Status", "RemainingCredit") == "PAID 0.00"
    assert figures(sale, "Status", "AmountCredited", "FullyPaidOnDate") == f"PAID 60.00 {note['Date']}"
    assert HAS_PAYMENTS in reason(api.post(path, {"Status": "VOIDED"}))
    assert HAS_PAYMENTS in reason(api.post(f"Invoices/{sale['InvoiceID']}", {"Contact": {"Name": "Elm"}}))
    assert api.call("DELETE", f"{path}/Allocations/{note['Allocations'][0]['AllocationID']}").json()[
        "IsDeleted"
    ]
    assert figures(company.record("Invoice", sale["InvoiceID"]), "Status", "AmountDue") == "AUTHORISED 30.00"


def test_each_record_is_locked_by_its_own_date(api, company):
    sale = api.save("Invoices", invoice())
    assert "PeriodLockDate" not in body(api.get("Organisation"))["Organisations"][0]
    company.close_books("2026-03-10")
    assert rb'"PeriodLockDate":"\/Date(1773100800000+0000)\/"' in api.get("Organisation").content
    for refused in (
        api.put("Invoices", invoice()),
        api.post(f"Invoices/{sale['InvoiceID']}", {"Date": "2026-03-11"}),
        api.post(f"Invoices/{sale['InvoiceID']}", {"Status": "VOIDED"}),
        api.put("Payments", payment(sale, 1, Date="2026-03-10")),
    ):
        assert "lock date" in reason(refused)
    api.save("Payments", payment(sale, 1))
    company.create("Bill", bill())
    company.close_books("2026-03-31", year_end=True)
    with pytest.raises(Refusal, match="end of year lock date"):
        company.create("Bill", bill())


def test_rates_are_foreign_units_to_one_base_unit(api):
    sale = api.save("Invoices", invoice(CurrencyCode="EUR"))
    assert sale["CurrencyRate"] == Decimal("0.515194")
    assert api.save("Payments", payment(sale, 100, CurrencyRate="0.5"))["BankAmount"] == 200


def test_a_small_plan_caps_approvals(api, company):
    company.settings.approvals_left = 1
    assert "reached the limit of invoices you can approve" in reason(api.put("Invoices", bill(), bill()))
    assert len(company.records("Bill")) == 1


def test_attachments(api, company):
    path = f"Invoices/{api.save('Invoices', bill())['InvoiceID']}"
    [file] = api.attach(path, "a%20b.pdf").json()["Attachments"]
    api.attach(path, "a%20b.pdf", b"newer", "POST")
    assert company.attachment_content(file["AttachmentID"]) == b"newer"
    assert api.get(file["Url"].removeprefix(api.sandbox.url)).content == b"newer"
    for name in ("a:b", "a%2Fb", "a+b", "a%00"):
        assert "file name" in reason(api.attach(path, name))
    assert "10 MB" in reason(api.attach(path, "big.pdf", bytes(10_000_001)))
    assert [api.attach(path, "a%20b.pdf").status_code for _ in range(10)] == [200] * 9 + [400]
    assert api.find(path)[0]["HasAttachments"]
