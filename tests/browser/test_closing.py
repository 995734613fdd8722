import datetime as dt

from playwright.sync_api import expect

from accounting.admin import page_url
from accounting.periods.actions import create_period

from .chromium import press_and_load, serious_violations


def test_the_checklist_leads_to_what_is_open_and_then_the_period_closes(books, logged_in):
    page = logged_in
    books.manual_connection()
    entry = books.entry(reference="A-1", category=books.category())
    books.document(entry, content=b"A bill", name="bill.txt")
    march = create_period(
        books.actor, name="March", start_date=dt.date(2026, 3, 1), end_date=dt.date(2026, 3, 31)
    )

    page.goto(page_url(march, "close"))
    page.locator("#content summary").first.click()
    assert serious_violations(page) == []
    page.get_by_role("link", name="Review of Bill A-1").click()
    page.get_by_role("button", name="Approve").wait_for()
    press_and_load(page, "a")

    page.goto(page_url(march, "close"))
    page.get_by_role("button", name="Close the period").click()
    expect(page.get_by_text("March is closed.")).to_be_visible()
    march.refresh_from_db()
    assert (march.status, books.review(entry).status) == ("CLOSED", "APPROVED")
