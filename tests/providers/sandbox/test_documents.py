from decimal import Decimal

import pytest

from tests.providers.sandbox.client import code, line, ref, version

RECEIVABLE = "Accounts Receivable (A/R)"
PAYABLE = "Accounts Payable (A/P)"


def test_a_bill_posts_to_its_account_and_raises_the_vendors_balance(api, company):
    bill = api.save("Bill", api.bill("120.505", TxnDate="2026-03-04"))
    assert (bill["TotalAmt"], bill["Balance"]) == (Decimal("120.51"), Decimal("120.51"))
    assert (bill["SyncToken"], bill["DueDate"]) == ("0", "2026-03-04")
    assert company.postings("Bill", bill["Id"]) == [
        ("Travel", Decimal("120.51")),
        (PAYABLE, Decimal("-120.51")),
    ]
    assert company.records("Vendor")[0]["Balance"] == Decimal("120.51")


def test_a_sale_posts_to_its_items_account_whatever_the_line_names(api, company):
    invoice = api.save("Invoice", api.invoice(detail={"ItemAccountRef": api.account("Sales")}, TotalAmt=5))
    assert company.postings("Invoice", invoice["Id"]) == [("Services", -100), (RECEIVABLE, 100)]
    assert invoice["Line"][-1] == {
        "Amount": 100,
        "DetailType": "SubTotalLineDetail",
        "SubTotalLineDetail": {},
    }
    assert invoice["AllowOnlineACHPayment"] is True


def test_a_sales_line_with_no_item_loses_its_amount(api):
    assert api.save("Invoice", api.invoice(detail={"ItemRef": None}))["TotalAmt"] == 0


def test_a_discount_posts_to_its_own_account(api, company):
    body = api.invoice()
    body["Line"].append(line("DiscountLineDetail", "0", {"PercentBased": True, "DiscountPercent": 10}))
    invoice = api.save("Invoice", body)
    assert company.postings("Invoice", invoice["Id"]) == [
        ("Services", -100),
        ("Discounts Given", 10),
        (RECEIVABLE, 90),
    ]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"Colour": "red"}, "2010"),
        ({"detail": {"AccountRef": {"value": "1"}}}, "2010"),
        ({"Line": "none"}, "2010"),
        ({"Line": []}, "2020"),
        ({"CustomerRef": None}, "2020"),
        ({"Id": "abc", "SyncToken": "0"}, "2030"),
        ({"PrivateNote": "a\x00b"}, "2040"),
        ({"DocNumber": "9" * 22}, "2050"),
        ({"DocNumber": "😀" * 11}, "2050"),
        ({"TxnDate": "2026-02-30"}, "2060"),
        ({"amount": "0.000001"}, "2090"),
        ({"amount": "10000000000"}, "2090"),
        ({"EmailStatus": "Posted"}, "2170"),
        ({"BillEmail": {"Address": "nobody"}}, "2210"),
        ({"CustomerRef": {"value": "999"}}, "2500"),
        ({"amount": "-1"}, "6000"),
        ({"CurrencyRef": {"value": "EUR"}}, "6000"),
        ({"detail": {"Qty": 3, "UnitPrice": Decimal("33.33")}}, "6070"),
        ({"detail": {"TaxCodeRef": {"value": "2"}}}, "6100"),
    ],
)
def test_a_bad_invoice_is_refused_and_nothing_is_saved(api, company, change, expected):
    assert api.refused("Invoice", api.invoice(**change)) == expected
    assert company.records("Invoice") == []


def test_an_inactive_account_is_refused_without_being_named(api, company):
    body = api.bill()
    assert company.deactivate("Account", company.account("Travel")["Id"])["Name"] == "Travel (deleted)"
    reply = api.post("bill", body)
    assert code(reply) == "610"
    assert "Travel" not in reply.text


def test_a_number_may_repeat_only_for_another_vendor_or_when_allowed(api):
    first = api.save("Bill", api.bill(DocNumber="ACC-778"))
    reply = api.post("bill", api.bill(DocNumber="acc-778"))
    assert code(reply) == "6140"
    assert f"TxnType=Bill with TxnId={first['Id']}" in reply.text
    api.save("Bill", api.bill(DocNumber="ACC-778", VendorRef=api.party("Vendor", "Other")))
    api.save("Bill", api.bill(DocNumber="ACC-778"), include="allowduplicatedocnum")


def test_the_ledger_numbers_sales_only_when_custom_numbers_are_off(api, company):
    assert "DocNumber" not in api.save("Invoice", api.invoice())
    company.settings.custom_transaction_numbers = False
    assert api.save("Invoice", api.invoice())["DocNumber"] == "1001"


def test_closed_books_stop_the_api_but_not_a_later_payment_or_the_bookkeeper(api, company):
    invoice = api.save("Invoice", api.invoice(TxnDate="2026-01-31"))
    company.close_books("2026-01-31")
    assert (
        api.get("preferences").json()["Preferences"]["AccountingInfoPrefs"]["BookCloseDate"] == "2026-01-31"
    )
    assert api.refused("Bill", api.bill(TxnDate="2026-01-31")) == "6200"
    assert api.refused("Invoice", invoice | {"TxnDate": "2026-02-01"}) == "6210"
    assert api.refused("Invoice", version(invoice), operation="void") == "6210"
    api.save("Payment", api.payment("100", ("Invoice", invoice, "100"), TxnDate="2026-02-01"))
    assert company.edit("Invoice", invoice["Id"], PrivateNote="Checked")["Balance"] == 0


def test_a_full_update_clears_what_a_sparse_one_keeps(api):
    invoice = api.save("Invoice", api.invoice(PrivateNote="Note", ClassRef={"value": "7"}))
    assert api.save("Invoice", invoice)["SyncToken"] == "0"
    sparse = api.save("Invoice", {**version(invoice), "sparse": True, "DocNumber": "7"})
    assert (sparse["PrivateNote"], sparse["ClassRef"], sparse["TotalAmt"]) == ("Note", {"value": "7"}, 100)
    assert api.refused("Invoice", invoice) == "5010"
    full = api.save("Invoice", api.invoice(**version(sparse)))
    assert not {"PrivateNote", "ClassRef", "DocNumber"} & set(full)
    assert full["Line"][0]["Id"] == "2"


def test_sparse_is_ignored_on_a_bill(api):
    bill = api.save("Bill", api.bill(PrivateNote="Note"))
    assert "PrivateNote" not in api.save("Bill", api.bill(**version(bill), sparse=True))


def test_a_voided_invoice_is_zeroed_and_its_payment_left_unapplied(api, company):
    invoice = api.save("Invoice", api.invoice(detail={"Qty": 4, "UnitPrice": 25}, PrivateNote="marker"))
    payment = api.save("Payment", api.payment("40", ("Invoice", invoice, "40")))
    voided = api.save("Invoice", version(api.read("Invoice", invoice)), operation="void")
    assert (voided["TotalAmt"], voided["Balance"], voided["PrivateNote"]) == (0, 0, "Voided - marker")
    assert voided["Line"][0]["SalesItemLineDetail"]["Qty"] == 0
    assert company.postings("Invoice", invoice["Id"]) == []
    assert api.read("Payment", payment)["UnappliedAmt"] == 40


def test_a_bill_cannot_be_voided_and_is_deleted_only_once_unpaid(api):
    bill = api.save("Bill", api.bill())
    assert api.refused("Bill", version(bill), operation="void") == "500"
    payment = api.save("BillPayment", api.bill_payment("30", ("Bill", bill, "30")))
    paid = api.read("Bill", bill)
    assert (paid["Balance"], paid["SyncToken"]) == (70, "1")
    assert paid["LinkedTxn"] == [{"TxnId": payment["Id"], "TxnType": "BillPaymentCheck"}]
    assert api.refused("Bill", version(paid), operation="delete") == "6000"

    voided = api.save("BillPayment", {**version(payment), "sparse": True}, operation="update", include="void")
    assert (voided["TotalAmt"], voided["Line"]) == (0, [])
    deleted = api.save("Bill", version(api.read("Bill", bill)), operation="delete")
    assert deleted == {"domain": "QBO", "status": "Deleted", "Id": bill["Id"]}
    assert code(api.get(f"bill/{bill['Id']}")) == "610"


def test_a_payment_lands_in_undeposited_funds_and_shows_what_is_unapplied(api, company):
    invoice = api.save("Invoice", api.invoice())
    payment = api.save("Payment", api.payment("65", ("Invoice", invoice, "55")))
    assert (payment["UnappliedAmt"], api.read("Invoice", invoice)["Balance"]) == (10, 45)
    assert company.postings("Payment", payment["Id"]) == [("Undeposited Funds", 65), (RECEIVABLE, -65)]
    api.save("Payment", {**version(payment), "sparse": True, "PrivateNote": "No lines sent"})
    assert api.read("Invoice", invoice)["Balance"] == 100


def test_links_that_cannot_be_made(api, company):
    invoice = api.save("Invoice", api.invoice())
    api.save("Payment", api.payment("60", ("Invoice", invoice, "60")))
    stranger = api.party("Customer", "Stranger")
    assert (
        api.refused("Payment", api.payment("10", ("Invoice", invoice, "10"), CustomerRef=stranger)) == "620"
    )
    assert api.refused("Payment", api.payment("10", ("Bill", invoice, "10"))) == "620"
    assert api.refused("Payment", api.payment("10", ("Invoice", {"Id": "999"}, "10"))) == "610"
    assert api.refused("Payment", api.payment("10", ("Invoice", invoice, "20"))) == "6000"
    assert api.refused("Payment", api.payment("41", ("Invoice", invoice, "41"))) == "6000"
    company.settings.trim_overpayments = True
    assert api.save("Payment", api.payment("41", ("Invoice", invoice, "41")))["UnappliedAmt"] == 1


def test_a_zero_payment_applies_a_credit_until_the_credit_is_deleted(api, company):
    invoice, credit = api.save("Invoice", api.invoice()), api.save("CreditMemo", api.invoice("30"))
    link = api.save("Payment", api.payment("0", ("Invoice", invoice, "30"), ("CreditMemo", credit, "30")))
    assert (api.read("Invoice", invoice)["Balance"], api.read("CreditMemo", credit)["RemainingCredit"]) == (
        70,
        0,
    )
    assert company.postings("Payment", link["Id"]) == []
    api.save("CreditMemo", version(api.read("CreditMemo", credit)), operation="delete")
    assert (api.read("Invoice", invoice)["Balance"], api.read("Payment", link)["Line"]) == (100, [])


def test_lowering_a_paid_invoice_unapplies_the_excess(api, company):
    invoice = api.save("Invoice", api.invoice())
    payment = api.save("Payment", api.payment("100", ("Invoice", invoice, "100")))
    assert company.edit("Invoice", invoice["Id"], Line=api.invoice("80")["Line"])["Balance"] == 0
    assert api.read("Payment", payment)["UnappliedAmt"] == 20


def test_a_journal_entry_pays_out_a_vendor_credit(api, company):
    credit = api.save("VendorCredit", api.bill("30"))
    payable = {"PostingType": "Credit", "AccountRef": api.account(PAYABLE)}
    bank = line(
        "JournalEntryLineDetail", "30", {"PostingType": "Debit", "AccountRef": api.account("Checking")}
    )
    assert api.refused("JournalEntry", {"Line": [bank]}) == "6000"
    assert (
        api.refused("JournalEntry", {"Line": [bank, line("JournalEntryLineDetail", "30", payable)]}) == "6000"
    )

    payable["Entity"] = {"Type": "Vendor", "EntityRef": credit["VendorRef"]}
    entry = api.save("JournalEntry", {"Line": [bank, line("JournalEntryLineDetail", "30", payable)]})
    api.save(
        "BillPayment", api.bill_payment("0", ("JournalEntry", entry, "30"), ("VendorCredit", credit, "30"))
    )
    assert company.postings("JournalEntry", entry["Id"]) == [("Checking", 30), (PAYABLE, -30)]
    assert (api.read("VendorCredit", credit)["Balance"], company.records("Vendor")[0]["Balance"]) == (0, 0)


def test_customers_vendors_and_employees_share_one_set_of_names(api, company):
    company.create("Employee", {"GivenName": "Ada", "FamilyName": "Park"})
    customer = api.save("Customer", {"DisplayName": "Acme"})
    assert api.refused("Vendor", {"DisplayName": "ACME"}) == "6240"
    assert api.refused("Vendor", {"DisplayName": "Ada Park"}) == "6240"
    assert api.refused("Vendor", {"DisplayName": "Acme: West"}) == "2040"
    assert api.refused("Customer", version(customer), operation="delete") == "500"
    company.deactivate("Customer", customer["Id"])
    assert api.save("Vendor", {"DisplayName": "Acme"})["Active"] is True


def test_a_merge_moves_documents_and_balances_to_the_survivor(api, company):
    bill = api.save("Bill", api.bill())
    survivor = company.create("Vendor", {"DisplayName": "Harbour Railways"})
    assert company.merge("Vendor", bill["VendorRef"]["value"], survivor["Id"])["Balance"] == 100
    assert api.read("Bill", bill)["VendorRef"] == {**ref(survivor), "name": "Harbour Railways"}
    assert code(api.get(f"vendor/{bill['VendorRef']['value']}")) == "610"
    company.merge("Account", company.account("Travel")["Id"], company.account("Rent")["Id"])
    assert company.postings("Bill", bill["Id"]) == [("Rent", 100), (PAYABLE, -100)]


def test_a_sub_account_follows_its_parents_name_and_cannot_become_its_parent(api, company):
    travel = api.save("Account", company.account("Travel") | {"Name": "Trips"})
    assert company.account("Meals")["FullyQualifiedName"] == "Trips:Meals"
    assert api.refused("Account", travel | {"ParentRef": api.account("Meals")}) == "6000"
