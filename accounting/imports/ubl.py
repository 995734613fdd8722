"""UBL 2 invoices and credit notes, which Peppol and XRechnung use. The document's own sums must hold."""

import datetime as dt
import re
from collections import defaultdict
from decimal import Decimal
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from accounting.chart.actions import system_account
from accounting.chart.models import SystemRole
from accounting.documents.files import MAX_BYTES
from accounting.entries.inputs import EntryInput, LineInput
from accounting.entries.models import CREDIT_KIND, LIVE, SALES, Entry, Kind
from accounting.errors import Invalid
from accounting.money import QUANTITY_PLACES, ZERO, apportion, check_currency, check_money, format_money
from accounting.text import name_key

from .coding import Coding
from .identity import bare_number, numbered_id
from .options import Options
from .readers import clean
from .report import Report, shorten
from .saving import Planned

MAX_TAGS = 500_000
_ROOTS = {
    f"{{urn:oasis:names:specification:ubl:schema:xsd:{name}-2}}{name}" for name in ("Invoice", "CreditNote")
}
_CREDIT_TYPE_CODES = {"81", "83", "261", "262", "381", "396", "532"}  # UNTDID 1001

TaxCategory = tuple[str, Decimal]
"""Its code, such as S for standard, and its percentage."""


def plan_ubl(data: bytes, options: Options, base_currency: str, report: Report) -> Planned:
    root = _parse(data)
    is_sale = options.kind in SALES
    currency = check_currency(_required(root, "DocumentCurrencyCode"))
    document = _Document(root, currency)
    lines = document.lines(is_sale=is_sale)
    total = document.checked_total(lines)
    report.rows = len(document.line_elements)
    if prepaid := document.money(root, "LegalMonetaryTotal/PrepaidAmount"):
        report.note("Part is already paid. Record that payment on the entry", format_money(prepaid, currency))

    plain = Kind.INVOICE if is_sale else Kind.BILL
    says_credit = root.tag.endswith("CreditNote") or _text(root, "InvoiceTypeCode") in _CREDIT_TYPE_CODES
    is_credit = says_credit != (total < 0)
    for line in lines if total < 0 else ():
        line.amount, line.tax_amount = -(line.amount or ZERO), line.tax_amount and -line.tax_amount
    party = f"Accounting{'Customer' if is_sale else 'Supplier'}Party/Party"
    name = _text(root, f"{party}/PartyLegalEntity/RegistrationName") or _required(
        root, f"{party}/PartyName/Name"
    )
    name, number, date = " ".join(name.split()), _required(root, "ID"), _date(root, "IssueDate")
    due = next((path for path in ("DueDate", "PaymentMeans/PaymentDueDate") if _text(root, path)), "")
    given = EntryInput(
        kind=CREDIT_KIND[plain] if is_credit else plain,
        date=date,
        due_date=_date(root, due) if due else None,
        party_name=name,
        reference=number,
        description=re.sub(r"^#[A-Z]{3}#", "", _text(root, "Note"))[:10_000],
        currency=currency,
        exchange_rate=None if currency == base_currency else options.exchange_rate,
        project_id=options.project_id,
        source=options.source,
        external_id=numbered_id(
            CREDIT_KIND[plain] if says_credit else plain, name, date, bare_number(number)
        ),
        lines=lines,
    )
    if is_credit and (credited := _text(root, "BillingReference/InvoiceDocumentReference/ID")):
        originals = Entry.objects.filter(
            kind=plain, party__name_key=name_key(name), reference=credited, status__in=LIVE, currency=currency
        )
        if len(found := originals.values_list("pk", flat=True)[:2]) == 1:
            given.original_id = found[0]
        else:
            report.note("No single entry has the number that this credits, so it stands alone", credited)
    tax = sum((line.tax_amount or ZERO for line in lines), ZERO)
    return Planned(given, list(range(1, len(lines) + 1)), abs(total), tax)


class _Document:
    def __init__(self, root: Element, currency: str) -> None:
        self.root, self.currency = root, currency
        self.line_elements = [*_all(root, "InvoiceLine"), *_all(root, "CreditNoteLine")]
        # A second total may restate the tax in the seller's own currency.
        self.tax_totals = [
            total
            for total in _all(root, "TaxTotal")
            if all(amount.get("currencyID", currency) == currency for amount in _all(total, "TaxAmount"))
        ][:1]

    def money(self, parent: Element, path: str, *, required: bool = False) -> Decimal:
        amount = _number(parent, path, required=required)
        for element in _all(parent, path):
            if (stated := element.get("currencyID", self.currency)) != self.currency:
                raise Invalid(f"{path} is in {shorten(stated)}, but the document is in {self.currency}.")
        try:
            return check_money(amount, self.currency, "file")
        except Invalid as refusal:
            raise Invalid(f"{path}: {refusal.detail}") from None

    def lines(self, *, is_sale: bool) -> list[LineInput]:
        taxed = [*map(self._item, self.line_elements), *map(self._charge, _all(self.root, "AllowanceCharge"))]
        self._share_tax(taxed, is_sale=is_sale)
        lines = [line for line, _ in taxed]
        if rounding := self.money(self.root, "LegalMonetaryTotal/PayableRoundingAmount"):
            account = system_account(SystemRole.ROUNDING)
            lines.append(LineInput(description="Rounding", amount=rounding, category_id=account.pk))
        return lines

    def checked_total(self, lines: list[LineInput]) -> Decimal:
        total = sum(((line.amount or ZERO) + (line.tax_amount or ZERO) for line in lines), ZERO)
        payable = self.money(self.root, "LegalMonetaryTotal/PayableAmount", required=True)
        due = total - self.money(self.root, "LegalMonetaryTotal/PrepaidAmount")
        if due != payable:
            raise Invalid(
                f"The lines, charges and tax leave {due:,f} to pay, but PayableAmount is {payable:,f}."
            )
        return total

    def _item(self, element: Element) -> tuple[LineInput, TaxCategory]:
        quantity = abs(_number(element, "InvoicedQuantity") or _number(element, "CreditedQuantity"))
        line = LineInput(
            description=_text(element, "Item/Name") or _text(element, "Item/Description"),
            quantity=quantity if quantity and quantity == round(quantity, QUANTITY_PLACES) else None,
            amount=self.money(element, "LineExtensionAmount", required=True),
        )
        return line, _tax_category(element, "Item/ClassifiedTaxCategory")

    def _charge(self, element: Element) -> tuple[LineInput, TaxCategory]:
        is_charge = _required(element, "ChargeIndicator").lower() in ("true", "1")
        amount = self.money(element, "Amount", required=True)
        reason = _text(element, "AllowanceChargeReason") or ("Charge" if is_charge else "Allowance")
        line = LineInput(description=reason, amount=amount if is_charge else -amount)
        return line, _tax_category(element, "TaxCategory")

    def _share_tax(self, taxed: list[tuple[LineInput, TaxCategory]], *, is_sale: bool) -> None:
        """Tax is stated for each category, so rounding it line by line could miss by a cent."""
        stated: dict[TaxCategory, Decimal] = defaultdict(Decimal)
        for total in self.tax_totals:
            for part in _all(total, "TaxSubtotal"):
                stated[_tax_category(part, "TaxCategory")] += self.money(part, "TaxAmount", required=True)
            whole = self.money(total, "TaxAmount", required=True)
            if not stated and len(categories := {category for _, category in taxed}) == 1:
                stated[categories.pop()] = whole
            if whole != sum(stated.values()):
                raise Invalid(
                    f"The tax by category comes to {sum(stated.values())}, but TaxTotal is {whole}."
                )
        coding = Coding()
        for category, tax in stated.items():
            lines = [line for line, own in taxed if own == category or (len(stated) == 1 and not own[0])]
            if not tax:
                continue
            if not lines:
                raise Invalid(f"There is {tax} of tax at {category[1]}%, but no line at that rate.")
            rate = coding.rate_at(category[1], is_sale=is_sale)
            shares = apportion(tax, [line.amount or ZERO for line in lines], self.currency)
            for line, share in zip(lines, shares, strict=True):
                line.tax_amount, line.tax_rate_id = share, rate.pk if rate else None


def _parse(data: bytes) -> Element:
    if len(data) > MAX_BYTES or data.count(b"<") > MAX_TAGS:
        limits = f"{MAX_BYTES // 2**20} MB and {MAX_TAGS:,} tags"
        raise Invalid(f"An e-invoice may have at most {limits}.", code="too_large", attr="file")
    try:
        root: Element = ElementTree.fromstring(data.lstrip(b" \t\r\n"), forbid_dtd=True)
    except DefusedXmlException:
        raise Invalid("An e-invoice may not declare a DOCTYPE or XML entities.", attr="file") from None
    except (ParseError, ValueError, LookupError) as error:
        raise Invalid(f"The XML or its encoding is damaged: {error}.", attr="file") from None
    # A Peppol envelope holds the document as its child.
    found = [element for element in (root, *root) if element.tag in _ROOTS]
    if len(found) != 1:
        name = shorten(root.tag.rpartition("}")[2])
        raise Invalid(f'This XML is "{name}", not one UBL Invoice or CreditNote.', attr="file")
    return found[0]


def _all(parent: Element, path: str) -> list[Element]:
    return parent.findall("/".join(f"{{*}}{name}" for name in path.split("/")))


def _text(parent: Element, path: str) -> str:
    return next((clean(element.text or "") for element in _all(parent, path)), "")


def _required(parent: Element, path: str) -> str:
    if not (text := _text(parent, path)):
        raise Invalid(f"The e-invoice has no {path} in {parent.tag.rpartition('}')[2]}.", code="required")
    return text


def _number(parent: Element, path: str, *, required: bool = False) -> Decimal:
    text = _required(parent, path) if required else _text(parent, path) or "0"
    if not re.fullmatch(r"[-+]?(?=\.?[0-9])[0-9]{0,12}(\.[0-9]{0,15})?", text):
        raise Invalid(f'{path} is "{shorten(text)}", which is not a number such as 1234.50.')
    return Decimal(text)


def _date(parent: Element, path: str) -> dt.date:
    text = _required(parent, path)
    try:
        return dt.date.fromisoformat(text[:10])
    except ValueError:
        raise Invalid(f'{path} is "{shorten(text)}", which is not a date such as 2026-03-14.') from None


def _tax_category(parent: Element, path: str) -> TaxCategory:
    return _text(parent, f"{path}/ID"), _number(parent, f"{path}/Percent")
