from playwright.sync_api import expect

from accounting.admin import page_url
from accounting.models import Entry

from .chromium import TABLET, serious_violations


def test_fixing_a_mapping_and_resolving_a_conflict(books, linked, logged_in):
    page, unmapped = logged_in, books.category("Travels")
    held = [books.entry(amount, category=unmapped) for amount in ("1.00", "2.00")]
    disputed = linked.synced(reference="A-1")
    linked.company.edit("Bill", linked.record(disputed).external_id, DocNumber="B-2")
    books.edit(disputed, reference="C-3")
    linked.work()

    page.goto("/admin/")
    assert serious_violations(page) == []
    page.get_by_role("link", name="Map Travels").click()
    page.get_by_role("button", name="Save").wait_for()
    assert serious_violations(page) == []
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Travels is now Travel.")).to_be_visible()
    linked.work()
    assert [linked.record(entry).status for entry in held] == ["SYNCED"] * 2

    page.set_viewport_size(TABLET)
    page.emulate_media(color_scheme="dark")
    page.goto(page_url(linked.record(disputed), "resolve"))
    expect(page.get_by_role("row").filter(has_text="A-1")).to_contain_text("B-2")
    assert serious_violations(page) == []
    with page.expect_navigation():
        page.get_by_role("button", name="Keep the version in QuickBooks").click()
    linked.work()
    assert (Entry.objects.get(pk=disputed.pk).reference, linked.record(disputed).status) == ("B-2", "SYNCED")
