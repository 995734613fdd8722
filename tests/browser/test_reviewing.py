from playwright.sync_api import expect


def test_log_in_and_approve_one_then_many(books, logged_in):
    page, travel = logged_in, books.category("Travel")
    books.manual_connection()
    entries = [books.entry(reference=f"A-{number}") for number in range(3)]
    books.document(entries[0])

    page.get_by_role("link", name="Review queue").click()
    page.get_by_role("link", name="Bill A-0").click()
    page.get_by_label("Category for every line").select_option(label="Travel")
    page.get_by_role("button", name="Approve and next").click()
    expect(page.get_by_role("heading", name="Bill A-1")).to_be_visible()
    assert entries[0].lines.get().category == travel

    page.get_by_role("link", name="Review queue").first.click()
    page.wait_for_url("/admin/reviews/review/")
    page.locator("#action-toggle").check()
    page.locator("select[name=action]").select_option("approve")
    page.locator("button[name=index]").click()
    page.get_by_role("button", name="Approve").click()
    expect(page.get_by_role("heading", name="Approved: 2 of 2.")).to_be_visible()
    assert [books.review(entry).status for entry in entries] == ["APPROVED"] * 3
