"""The invoices and receipts that the demo attaches to its entries."""

import datetime as dt
import zlib
from collections.abc import Sequence
from decimal import Decimal

from django.core.files.base import ContentFile
from django.utils.text import slugify

from accounting.entries.models import Entry, Line
from accounting.money import format_money, number_text
from accounting.payments.models import Payment

from .pdf import GREY, INK, WIDTH, Colour, Page

LEFT, RIGHT = 56, WIDTH - 56
RULE: Colour = (0.85, 0.86, 0.88)
LETTERHEADS: list[Colour] = [(0.11, 0.31, 0.52), (0.13, 0.42, 0.33), (0.56, 0.22, 0.17), (0.35, 0.25, 0.53)]


def invoice(company: str, entry: Entry, lines: Sequence[Line], *, tax_name: str) -> ContentFile:
    facts = {"Number": entry.reference, "Date": _day(entry.date)}
    if not entry.is_credit:
        facts["Due"] = _day(entry.due_date)
    page = _letter(company, entry, "Credit note" if entry.is_credit else "Invoice", facts)
    rows = [
        (
            line.description,
            number_text(line.quantity),
            format_money(line.unit_price, entry.currency),
            format_money(line.amount, entry.currency),
        )
        for line in lines
    ]
    totals = {"Subtotal": entry.subtotal, tax_name: entry.tax} if entry.tax else {}
    _table(page, ("Description", "Quantity", "Price", "Amount"), rows, totals | {"Total": entry.total}, entry)
    return ContentFile(page.to_bytes(), f"{entry.reference}.pdf")


def receipt(company: str, payment: Payment) -> ContentFile:
    entry = payment.entry
    page = _letter(company, entry, "Receipt", {"Number": payment.reference, "Date": _day(payment.date)})
    row = (f"Bank transfer for {entry.reference}", "", "", format_money(payment.amount, entry.currency))
    _table(page, ("Description", "", "", "Amount"), [row], {"Received": payment.amount}, entry)
    return ContentFile(page.to_bytes(), f"{entry.reference}-receipt.pdf")


def _letter(company: str, entry: Entry, title: str, facts: dict[str, str]) -> Page:
    seller, buyer = (company, entry.party.name) if entry.is_sale else (entry.party.name, company)
    colour = LETTERHEADS[zlib.crc32(seller.encode()) % len(LETTERHEADS)]
    page = Page()
    page.box(0, 0, WIDTH, 10, colour)
    page.text(LEFT, 76, seller, size=18, bold=True, colour=colour)
    page.text(400, 76, title, size=18)
    page.text(LEFT, 160, "Bill to", colour=GREY)
    page.text(LEFT, 176, buyer, bold=True)
    for top, name in ((96, seller), (191, buyer)):
        page.text(LEFT, top, f"{zlib.crc32(name.encode()) % 400 + 1} Example Street", colour=GREY)
        page.text(LEFT, top + 14, f"accounts@{slugify(name)}.example.com", colour=GREY)
    for row, (label, value) in enumerate(facts.items()):
        page.text(400, 160 + 16 * row, label, colour=GREY)
        page.text(450, 160 + 16 * row, value)
    page.text(LEFT, 740, "A sample document. Every name on it is fictional.", size=8, colour=GREY)
    return page


def _table(
    page: Page,
    heading: Sequence[str],
    rows: Sequence[Sequence[str]],
    totals: dict[str, Decimal],
    entry: Entry,
) -> None:
    y = 260
    for cells in (heading, *rows):
        colour = GREY if cells is heading else INK
        page.text(LEFT, y, cells[0], colour=colour)
        for edge, cell in zip((390, 470, RIGHT), cells[1:], strict=True):
            page.text_ending_at(edge, y, cell, colour=colour)
        page.box(LEFT, y + 9, RIGHT - LEFT, 0.6, RULE)
        y += 26
    for row, (label, amount) in enumerate(totals.items(), start=1):
        is_last = row == len(totals)
        page.text(400, y, label, bold=is_last)
        page.text_ending_at(RIGHT, y, format_money(amount, entry.currency), bold=is_last)
        y += 20


def _day(date: dt.date) -> str:
    return f"{date:%-d %B %Y}"
