from tests.providers.sandbox.xero.client import bill, body, invoice, payment


def numbers(api, headers=None, **params):
    return "".join(each["InvoiceNumber"] for each in api.find("Invoices", headers, **params))


def test_filters(api, company, clock):
    for document in (
        invoice(InvoiceNumber="A", Reference="R&D"),
        bill(InvoiceNumber="B", Date="2026-02-01", Contact={"Name": "Elm"}, Url="https://example.com/1"),
        bill(InvoiceNumber="C", Status="DRAFT"),
    ):
        api.save("Invoices", document)
        clock.shift(1)
    company.create("Bill", bill(InvoiceNumber="D"))
    a, b, *_ = company.records("Invoice")
    elm = b["Contact"]["ContactID"]
    filters = {
        'Type=="ACCPAY" AND Status=="AUTHORISED"': "BD",
        f'Contact.ContactID==guid("{elm.upper()}")': "B",
        "Date>=DateTime(2026, 03, 01) && Total>99.5": "ACD",
        "Date==DateTime(2026,02,01)": "B",
        'Reference=="R&D" OR Url=="https://example.com/1"': "AB",
        '(InvoiceNumber=="A" OR Status=="DRAFT") AND Contact.Name=="Oak"': "AC",
        'Url!=null AND Url.EndsWith("/1")': "B",
    }
    assert {where: numbers(api, where=where) for where in filters} == filters
    assert numbers(api, InvoiceNumbers="D,B,A", ContactIDs=elm) == "B"
    assert numbers(api, IDs=f"{b['InvoiceID']},{a['InvoiceID']}") == "AB"
    assert numbers(api, Statuses="AUTHORISED", createdByMyApp="true", order="InvoiceNumber DESC") == "BA"
    for where in (
        r'Reference=="a\"b"',
        'Reference=="a""b"',
        "Reference=='a'",
        f'InvoiceID=="{elm}"',
        "Nope==1",
        "(",
    ):
        assert api.get("Invoices", where=where).json()["ErrorNumber"] == 16, where

    paid = api.save("Payments", payment(a, 1, Reference="p"))
    for where in ('Reference=="p"', f'Invoice.InvoiceID==guid("{a["InvoiceID"]}")'):
        assert [each["PaymentID"] for each in api.find("Payments", where=where)] == [paid["PaymentID"]]
    company.merge("Contact", elm, a["Contact"]["ContactID"])
    assert [len(api.find("Contacts", includeArchived=flag)) for flag in ("false", "true")] == [1, 2]
    assert numbers(api, ContactIDs=elm) == ""
    company.settings.most_records_per_query = 3
    assert api.get("Invoices", page=1).status_code == 400


def test_pages_follow_the_last_change_so_an_edit_shifts_them(api, company, clock):
    for number in "ABC":
        api.save("Invoices", invoice(InvoiceNumber=number))
        clock.shift(1)
    first = body(api.get("Invoices", page=1, pageSize=2))
    assert first["pagination"] == {"page": 1, "pageSize": 2, "pageCount": 2, "itemCount": 3}
    assert numbers(api, page=2, pageSize=2) == "C"
    company.edit("Invoice", first["Invoices"][0]["InvoiceID"], Reference="moved")
    assert numbers(api, page=2, pageSize=2) == "A"
    assert body(api.get("Invoices", page=1, pageSize=5000))["pagination"]["pageSize"] == 1000
    asked = ({}, {"page": 1}, {"page": 1, "summaryOnly": "true"})
    assert [len(api.find("Invoices", **params)[0]["LineItems"]) for params in asked] == [0, 1, 0]

    since = {"If-Modified-Since": first["Invoices"][1]["UpdatedDateUTCString"][:-1]}
    assert numbers(api, since) == "CA"
    assert numbers(api, since, InvoiceNumbers="B,C") == "C"
    company.settings.modified_since_inclusive = True
    assert numbers(api, since) == "BCA"
    assert api.get("Invoices", {"Accept": None}).headers["Content-Type"].startswith("text/xml")
