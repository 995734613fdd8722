"""The fields that a table can give, and the headings by which each is known."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from accounting.entries.models import SALES
from accounting.errors import Invalid

from .numbers import currency_sign
from .options import PARTY_LISTS, Contents


@dataclass(frozen=True)
class Field:
    """`names` are whole headings, the best first. `pattern` is tried on a heading's words if none fits."""

    label: str
    names: str
    pattern: str = ""

    def rank(self, heading: str) -> int | None:
        said, names = words(heading), _ranks(self.names)
        if (rank := names.get(said.replace(" ", ""))) is not None:
            return rank
        return len(names) if self.pattern and re.search(self.pattern, said) else None


_NOT_A_NAME = r"^(?!.*\b(no|id|ref|code|postcode|type|category|vat|tax|address|email|phone|account|date)\b)"
_VENDOR = Field(
    "Vendor",
    "supplier name, vendor name, supplier, vendor, payee, payee name, merchant name, merchant, beneficiary, "
    "beneficiary name, creditor name, creditor, paid to, lieferant, kreditor, fournisseur, proveedor, "
    "fornitore, leverancier",
    _NOT_A_NAME + r".*\b(supplier|vendor|payee|merchant|beneficiary|creditor)s?\b",
)
_CUSTOMER = Field(
    "Customer",
    "customer name, customer, client name, client, debtor name, debtor, bill to, billed to, buyer, kunde, "
    "debitor, cliente, klant",
    _NOT_A_NAME + r".*\b(customer|client|debtor)s?\b",
)
_ANY_PARTY = (
    "contact name, party, party name, counterparty, display name, name, contact, company name, company"
)

# A heading goes to the first field here that knows it.
_ENTRY_FIELDS = {
    "party": _VENDOR,
    "date": Field(
        "Date",
        "invoice date, bill date, credit note date, issue date, document date, date, transaction date, "
        "txn date, trans date, posting date, payment date, paid date, date paid, date of payment, "
        "entered on, rechnungsdatum, belegdatum, datum, date de facture, fecha, data, factuurdatum",
        r"^(?!.*\b(due|start|end|expected|planned|delivery|ship|shipping|service)\b).*\b(date|dated|issued)\b",
    ),
    "due_date": Field(
        "Due date",
        "due date, date due, due, due on, payment due, falligkeit, fallig am, echeance, vervaldatum",
    ),
    "number": Field(
        "Number",
        "invoice no, bill no, purchase invoice no, supplier invoice no, credit note no, credit memo no, "
        "inv no, invoice ref, invoice id, document no, doc no, transaction no, trans no, txn no, "
        "transaction ref, trans ref, transaction id, voucher no, voucher, no, invoice, ref no, "
        "unique ref no, ref, payment ref, "
        "rechnungsnummer, rechnungsnr, belegnummer, nummer, numero, numero de facture, factuurnummer",
        r"\b(invoice|bill|transaction|trans|voucher|document|payment|ref) (no|ref|id)\b",
    ),
    "net": Field(
        "Amount before tax",
        "net, net amount, amount net, net value, net total, subtotal, amount excl vat, amount ex vat, "
        "amount excl tax, netto, nettobetrag, montant ht, total ht",
        r"^net (amount|value|cost|spend)\b|\b(amount|value|total)\b.*\b(ex|exc|excl|excluding|before|net of) "
        r"(vat|tax|gst)\b",
    ),
    "tax": Field(
        "Tax amount",
        "tax amount, vat amount, gst amount, line tax amount, item tax amount, vat, tax, gst, hst, "
        "sales tax, vat value, total vat, total tax, tax total, mwst, ust, steuer, tva, iva, btw",
    ),
    "gross": Field(
        "Total with tax",
        "gross, gross amount, amount gross, gross value, gross total, line total, total, total amount, "
        "total value, invoice total, grand total, brutto, bruttobetrag, gesamt, montant ttc, "
        "total ttc, totaal",
        r"^gross (amount|value|cost|spend)\b|\b(amount|value|total)\b.*\b(inc|incl|including|with) "
        r"(vat|tax|gst)\b",
    ),
    "unit_price": Field(
        "Unit price", "unit amount, unit price, item rate, unit cost, price, rate, price each, einzelpreis"
    ),
    "amount": Field(
        "Amount",
        "line amount, item amount, amount, ap amount, line value, value, transaction amount, invoice amount, "
        "betrag, montant, importe, importo, bedrag",
        r"^(?!.*\b(vat|tax|due|balance|outstanding|discount|date|centre|center|code|type|area|category)\b)"
        r"(?!.*\b(purpose|description|summary)\b)"
        r".*\b(amount|amt|value|cost|spend|sum|total|paid|expenditure)\b",
    ),
    "quantity": Field("Quantity", "quantity, item quantity, qty, units, hours, menge, quantite"),
    "discount": Field("Discount, in percent", "discount percent, discount rate, discount"),
    "tax_rate": Field(
        "Tax rate",
        "tax type, tax rate, vat rate, tax code, vat code, line tax code, item tax code, tax percent, "
        "vat percent, gst percent, tax rate percent, vat rate percent, steuersatz",
    ),
    "account": Field("Account code", "account code, category code, nominal code, gl code, gl account, konto"),
    "category": Field(
        "Category name",
        "category, account, account name, expense account, expense type, expense category, expenditure type, "
        "expenditure category",
    ),
    "description": Field(
        "Line description",
        "line description, item description, description, details, narrative, particulars, purpose, memo, "
        "memo description, item, item product service, product service, beschreibung, buchungstext, libelle",
        r"^(?!.*\b(supplier|vendor|customer|account|centre)\b).*\b(description|purpose|narrative)\b",
    ),
    "memo": Field("Entry description", "memo, ref, notes, note, comment, comments"),
    "currency": Field("Currency", "currency, currency code, ccy, wahrung, devise, moneda, valuta"),
    "exchange_rate": Field("Exchange rate", "exchange rate, currency rate, fx rate, kurs"),
    "kind": Field("Type", "kind, transaction type, document type, doc type, type"),
    "status": Field("Status", "status"),
}
_ACCOUNT_FIELDS = {
    "code": Field("Code", "code, account code, account no, nominal code, gl code, no, konto, kontonummer"),
    "name": Field("Name", "full name, account name, name, account, title, bezeichnung, description"),
    "type": Field("Type", "type, account type, class, classification, category, kontoart"),
    "parent": Field("Parent", "parent code, parent, parent account, subaccount of"),
    "detail": Field("Detail type", "detail type, subtype"),
    "heading": Field("Is a heading", "is header, is heading, header, heading, is group"),
}
_NUMBER_WORD = re.compile(r"\b(number|num|nr|nbr)\b|#|№")
_CURRENCY_WORDS = re.compile(r"\b(in )?(sterling|pounds|euros?|dollars)\b|\bin$|\bs$")


def fields_for(kind: str) -> dict[str, Field]:
    if kind == Contents.ACCOUNTS:
        return _ACCOUNT_FIELDS
    party = _CUSTOMER if kind in (*SALES, Contents.CUSTOMERS) else _VENDOR
    party = replace(party, names=f"{party.names}, {_ANY_PARTY}")
    if kind not in PARTY_LISTS:
        return _ENTRY_FIELDS | {"party": party}
    name = {"name": replace(party, label="Name")}
    if kind != Contents.PARTIES:
        return name
    return name | {"role": Field("Role", "role, roles, type, party type, contact type")}


@lru_cache(maxsize=4096)
def words(heading: str) -> str:
    """`*InvoiceNumber` as "invoice no", and `AP Amount (£)` as "ap amount"."""
    heading = heading[:200]
    if sign := currency_sign(heading):
        heading = heading.replace(sign, " ", 1)
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)(?!St\b)", " ", heading).lower().replace("_", " ")
    text = _NUMBER_WORD.sub(" no ", text).replace("%", " percent ").replace("reference", "ref")
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    said = _CURRENCY_WORDS.sub("", " ".join(re.findall(r"[^\W_]+", text)))
    return " ".join(said.split()) or ("amount" if sign else "")


def find_column(name: str, headings: Sequence[str]) -> int | None:
    """The column that a person means by `name`."""
    for form in (str, lambda text: " ".join(text.lower().split()), words):
        found = [index for index, heading in enumerate(headings) if form(heading) == form(name)]
        if len(found) == 1:
            return found[0]
    return None


def detect(
    fields: Mapping[str, Field], headings: Sequence[str], chosen: Mapping[str, str]
) -> tuple[dict[str, int], list[Invalid]]:
    """Each field's column, and what stands in the way. Headings alone decide, so that exports agree."""
    columns: dict[str, int] = {}
    doubts = []
    for name, heading in chosen.items():
        if name not in fields:
            doubts.append(
                Invalid(f'There is no field "{name}". Choose from {", ".join(fields)}.', attr="file")
            )
        elif heading and (index := find_column(heading, headings)) is not None:
            columns[name] = index
        elif heading:
            doubts.append(
                Invalid(f'There is no column "{heading}". {listed(headings)}', attr=column_of(name))
            )
    for by_pattern in (False, True):
        for name, field in fields.items():
            if name in chosen or name in columns or _is_needless(name, columns, by_pattern=by_pattern):
                continue
            best = _best(field, headings, set(columns.values()), by_pattern=by_pattern)
            if len(best) == 1:
                columns[name] = best[0]
            elif best and name not in ("description", "memo", "category"):
                rivals = " and ".join(f'"{headings[index]}"' for index in best)
                detail = f"The columns {rivals} could each be the {field.label.lower()}. Say which is."
                doubts.append(Invalid(detail, code="ambiguous", attr=column_of(name)))
    return columns, doubts


def column_of(field: str) -> str:
    """The name of the option that chooses the field's column."""
    return f"column_{field}"


def listed(headings: Sequence[str]) -> str:
    return "The columns are " + ", ".join(f'"{heading}"' for heading in headings[:30]) + "."


def _is_needless(name: str, columns: Mapping[str, int], *, by_pattern: bool) -> bool:
    if name == "discount":
        return "unit_price" not in columns
    return by_pattern and name == "amount" and bool(columns.keys() & {"net", "gross", "unit_price"})


def _best(field: Field, headings: Sequence[str], taken: set[int], *, by_pattern: bool) -> list[int]:
    limit = len(_ranks(field.names)) + by_pattern
    ranks = {
        index: rank
        for index, heading in enumerate(headings)
        if index not in taken and (rank := field.rank(re.sub(r" \[\d+\]$", "", heading))) is not None
        if rank < limit
    }
    return [index for index, rank in ranks.items() if rank == min(ranks.values())]


@lru_cache(maxsize=128)
def _ranks(names: str) -> dict[str, int]:
    unique = dict.fromkeys(name.replace(" ", "") for name in names.split(","))
    return {name: rank for rank, name in enumerate(unique)}
