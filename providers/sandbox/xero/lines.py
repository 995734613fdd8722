"""A document's lines: their amounts, accounts and tax."""

from decimal import Decimal

from providers.sandbox.tables import Record
from providers.sandbox.xero.errors import Invalid
from providers.sandbox.xero.writing import ZERO, Write, rounded

LARGEST_LINE = Decimal("9999999999.99")
CONTROL_ACCOUNTS = ("DEBTORS", "CREDITORS")
APPLIES_TO = {
    "ASSET": "CanApplyToAssets",
    "EQUITY": "CanApplyToEquity",
    "EXPENSE": "CanApplyToExpenses",
    "LIABILITY": "CanApplyToLiabilities",
    "REVENUE": "CanApplyToRevenue",
}
FIGURES = {"Quantity", "UnitAmount", "LineAmount"}


def build_line(write: Write, document: Record, asked: Record) -> Record:
    """The line as it is kept. Nothing carries over from an older line with the same id."""
    if not asked.get("Description", "").strip():
        raise Invalid("The description field is mandatory for each line item.")
    if asked.get("ItemCode"):
        raise Invalid(f"Item code '{asked['ItemCode']}' is not valid.")
    if len(asked.get("Tracking", ())) > 2:
        raise Invalid("A line item can have at most 2 tracking categories.")
    line = {
        "LineItemID": asked.get("LineItemID") or write.store.new_id(),
        "Description": asked["Description"],
        "Tracking": asked.get("Tracking", []),
    }
    if not FIGURES & asked.keys():
        return line
    line |= _amounts(write, document, asked)
    if account := _account(write, document, asked, line["LineAmount"]):
        line["AccountID"] = account["AccountID"]
    return line | _tax(write, document, asked, line, account)


def totals(document: Record) -> Record:
    lines = document["LineItems"]
    amount = sum((line.get("LineAmount", ZERO) for line in lines), ZERO)
    tax = sum((line.get("TaxAmount", ZERO) for line in lines), ZERO)
    net = amount - tax if document["LineAmountTypes"] == "Inclusive" else amount
    return {"SubTotal": net, "TotalTax": tax, "Total": net + tax}


def _amounts(write: Write, document: Record, asked: Record) -> Record:
    quantity = rounded(asked.get("Quantity", Decimal(1)), 4)
    if len(f"{quantity.normalize():f}") > 13:
        raise Invalid("The Quantity field cannot be more than 13 characters long.")
    stated = rounded(asked["LineAmount"]) if "LineAmount" in asked else None
    if "UnitAmount" in asked:
        unit = rounded(asked["UnitAmount"], write.unit_places)
    else:
        unit = rounded(stated / quantity, write.unit_places) if stated and quantity else ZERO
    gross = quantity * unit
    if abs(gross) > LARGEST_LINE:
        raise Invalid(f"The line amount cannot be more than {LARGEST_LINE:,}.")
    discounts: Record = {
        field: asked[field] for field in ("DiscountRate", "DiscountAmount") if field in asked
    }
    amount = rounded(gross - _discount(document, discounts, gross))
    if stated is not None and stated != amount:
        raise Invalid(f"The line total {stated} does not match the expected line total {amount}")
    return {"Quantity": quantity, "UnitAmount": unit, "LineAmount": amount, **discounts}


def _discount(document: Record, discounts: Record, gross: Decimal) -> Decimal:
    if not discounts:
        return ZERO
    if document["Type"] != "ACCREC":
        raise Invalid("Discounts are only supported on sales invoices.")
    discount: Decimal = discounts.get("DiscountAmount", gross * discounts.get("DiscountRate", ZERO) / 100)
    if not 0 <= discount < gross:
        raise Invalid("A discount must be less than the line amount.")
    return discount


def _account(write: Write, document: Record, asked: Record, amount: Decimal) -> Record | None:
    store, is_approved = write.store, document["Status"] in ("AUTHORISED", "PAID")
    if code := asked.get("AccountCode"):
        found = store.find("Account", "Code", code)
    elif "AccountID" in asked and (write.by_hand or store.settings.lines_accept_account_id):
        code = asked["AccountID"]
        found = store.find("Account", "AccountID", code)
    elif is_approved and amount:
        raise Invalid("Account code must be specified for each line of an approved document.")
    else:
        return None
    account = next((each for each in found if each["Status"] != "DELETED"), None)
    if not account and (store.settings.drop_unknown_accounts or not is_approved):
        write.warnings.append(
            f"Account code '{code}' has been removed as it does not match a recognised account."
        )
        return None
    if not account or account["Type"] == "BANK" or account["SystemAccount"] in CONTROL_ACCOUNTS:
        raise Invalid(f"Account code '{code}' is not a valid code for this document.")
    if account["Status"] == "ARCHIVED":
        raise Invalid(f"Account code '{code}' has been archived, and cannot be used.")
    return account


def _tax(write: Write, document: Record, asked: Record, line: Record, account: Record | None) -> Record:
    if document["LineAmountTypes"] == "NoTax":
        return {"TaxType": "NONE", "TaxAmount": ZERO}
    code = asked.get("TaxType") or (account["TaxType"] if account else "NONE")
    rate = write.store.tables["TaxRate"].rows.get(code)
    if not rate or rate["Status"] != "ACTIVE":
        raise Invalid(
            f"The TaxType code '{code}' does not exist or cannot be used for this type of transaction."
        )
    if account and not rate[APPLIES_TO[account["Class"]]]:
        raise Invalid(f"The TaxType code '{code}' cannot be used with account code '{account.get('Code')}'.")
    amount, share = line["LineAmount"], rate["EffectiveRate"] / 100
    is_inclusive = document["LineAmountTypes"] == "Inclusive"
    computed = amount - rounded(amount / (1 + share)) if is_inclusive else rounded(amount * share)
    tax = rounded(asked.get("TaxAmount", computed))
    if tax != computed and abs(tax) > abs(line["UnitAmount"]):
        raise Invalid("The TaxAmount specified cannot be greater than the UnitAmount.")
    return {"TaxType": code, "TaxAmount": tax}
