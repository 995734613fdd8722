from accounting.admin import page_url
from accounting.models import Line
from reviews import actions

from .visitor import text

QUEUE = "/admin/reviews/review/"


def test_tabs_filters_and_search_narrow_the_queue(books, owner):
    books.manual_connection()
    small, large = books.entry("5.00", reference="S-1"), books.entry("900.00", party_name="Zenith")
    done = books.entry()
    books.approve(done)
    owner.post(page_url(books.review(large), "take"))
    for query, expected in {
        "": [small, large],
        "tab=mine": [large],
        "tab=decided": [done],
        "status=APPROVED": [done],
        f"assignee={books.owner.pk}": [large],
        "party=zen": [large],
        "min=6&max=900&tab=all": [large, done],
        "q=s-1&status=&min=": [small],
    }.items():
        assert [each.entry for each in owner.get(f"{QUEUE}?{query}").context["cl"].result_list] == expected, (
            query
        )
    assert "Open 1 Mine 0 Changes requested 0 Decided 1 All 2" in text(owner.get(f"{QUEUE}?q=acme"))


def test_approval_names_the_version_seen_and_keeps_what_was_typed(books, owner):
    books.manual_connection()
    entry, following, travel = books.entry(), books.entry(), books.category()
    url = page_url(books.review(entry))
    opened = owner.get(url)
    books.edit(entry, reference="A-9")

    refused = owner.fill(opened, decision="approve", category_id=travel.pk, notes="Checked")
    assert "changed after you opened it" in text(refused)
    assert "Number: none → A-9" in text(refused)
    assert books.review(entry).status == "QUEUED"

    after = owner.fill(refused, decision="approve")
    review = books.review(entry)
    assert (review.status, review.notes, Line.objects.get(entry=entry).category) == (
        "APPROVED",
        "Checked",
        travel,
    )
    assert after.request["PATH_INFO"] == page_url(books.review(following))

    books.edit(entry, reference="A-10")
    *_, corrected = (books.document(entry, content=content) for content in (b"%PDF-old", b"%PDF-new"))
    again = owner.get(url)
    assert "Changed since the last approval Number: A-9 → A-10" in text(again)
    assert f'<iframe src="/admin/documents/{corrected.pk}/' in again.content.decode()


def test_saying_no_needs_a_reason_and_a_second_reviewer_is_told(books, owner):
    books.manual_connection()
    entry = books.entry()
    opened = owner.get(page_url(books.review(entry)))
    assert "Say why" in text(owner.fill(opened, decision="reject"))
    owner.fill(opened, decision="request_changes", notes="Wrong month")
    late = owner.fill(opened, decision="reject", notes="A long explanation")
    assert 'already marked "changes requested"' in text(late)
    assert "A long explanation" in text(late)
    assert (books.review(entry).status, books.review(entry).notes) == ("CHANGES_REQUESTED", "Wrong month")


def test_bulk_actions_report_on_each(books, owner):
    books.manual_connection()
    entries = good, edited, taken = [books.entry(reference=name) for name in ("good", "edited", "taken")]
    member = books.member("ACCOUNTANT").user.memberships.get()

    def confirmation(action):
        ticked = [books.review(entry).pk for entry in entries]
        return owner.post(QUEUE, {"action": action, "_selected_action": ticked, "index": 0})

    assigned = owner.fill(confirmation("assign"), to=f"{QUEUE}bulk-assign/", assignee=member.pk)
    assert "Assigned: 3 of 3" in text(assigned)
    assert books.review(good).assignee == member.user

    shown = confirmation("approve")
    books.edit(edited, description="More")
    actions.reject(books.actor, [books.review(taken).pk], reason="No")
    results = text(owner.fill(shown, to=f"{QUEUE}bulk-approve/"))
    for said in ("Approved: 1 of 3", "Bill edited changed after", 'Bill taken is already marked "rejected"'):
        assert said in results

    owner.fill(confirmation("reject"), to=f"{QUEUE}bulk-reject/", reason="Late")
    assert [books.review(entry).status for entry in entries] == ["APPROVED", "REJECTED", "REJECTED"]
