from playwright.sync_api import expect

from accounting.imports import jobs
from accounting.models import Entry, ImportJob, SavedChoices

SPEND = b"Who,Invoice No,Date,Amount\nOak Ltd,1,01/02/2026,120.50\nOak Ltd,2,03/02/2026,(20.00)\n"


def test_upload_correct_preview_and_import(books, logged_in):
    page = logged_in

    def press(button, working):
        page.get_by_role("button", name=button, exact=True).click()
        expect(page.get_by_text(working, exact=True)).to_be_visible()
        jobs.work(ImportJob.objects.get().pk)

    page.get_by_role("link", name="Imports").click()
    page.get_by_role("link", name="Import a file").first.click()
    page.get_by_label("File").set_input_files({"name": "spend.csv", "mimeType": "text/csv", "buffer": SPEND})
    press("Upload and preview", "Checking")
    expect(page.get_by_role("alert")).to_contain_text("No column gives the vendor")

    page.get_by_label("Vendor").select_option("Who")
    page.get_by_label("Dates").select_option(label="Day first")
    page.get_by_label("Keep these choices").check()
    press("Check again", "Checking")
    expect(page.get_by_text("$100.50")).to_be_visible()
    assert not Entry.objects.exists()

    press("Import", "Importing")
    expect(page.get_by_text("Imported", exact=True)).to_be_visible()
    assert sorted(Entry.objects.values_list("kind", "date__month")) == [("BILL", 2), ("VENDOR_CREDIT", 2)]
    assert SavedChoices.objects.get().choices["columns"]["party"] == "Who"
