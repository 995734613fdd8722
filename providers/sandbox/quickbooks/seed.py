"""What a new company starts with: a small chart of accounts, one item and its country's tax codes."""

from collections.abc import Iterable
from decimal import Decimal

from providers.sandbox.quickbooks.books import Books
from providers.sandbox.quickbooks.references import reference_to
from providers.sandbox.quickbooks.store import Record

#: Number, name (with its parent's before a colon), type and subtype.
CHART = (
    ("1000", "Checking", "Bank", "Checking"),
    ("1010", "Savings", "Bank", "Savings"),
    ("1100", "Accounts Receivable (A/R)", "Accounts Receivable", "AccountsReceivable"),
    ("1200", "Undeposited Funds", "Other Current Asset", "UndepositedFunds"),
    ("1300", "Prepaid Expenses", "Other Current Asset", "PrepaidExpenses"),
    ("1500", "Equipment", "Fixed Asset", "MachineryAndEquipment"),
    ("2000", "Accounts Payable (A/P)", "Accounts Payable", "AccountsPayable"),
    ("2100", "Company Credit Card", "Credit Card", "CreditCard"),
    ("3000", "Retained Earnings", "Equity", "RetainedEarnings"),
    ("4000", "Sales", "Income", "SalesOfProductIncome"),
    ("4100", "Services", "Income", "ServiceFeeIncome"),
    ("4200", "Consulting Income", "Income", "ServiceFeeIncome"),
    ("4300", "Subscription Income", "Income", "ServiceFeeIncome"),
    ("4900", "Discounts Given", "Income", "DiscountsRefundsGiven"),
    ("5000", "Cost of Goods Sold", "Cost of Goods Sold", "SuppliesMaterialsCogs"),
    ("6000", "Advertising", "Expense", "AdvertisingPromotional"),
    ("6100", "Bank Charges", "Expense", "BankCharges"),
    ("6150", "Contractors", "Expense", "CostOfLabor"),
    ("6200", "Insurance", "Expense", "Insurance"),
    ("6300", "Legal & Professional Fees", "Expense", "LegalProfessionalFees"),
    ("6400", "Office Supplies", "Expense", "OfficeGeneralAdministrativeExpenses"),
    ("6500", "Rent", "Expense", "RentOrLeaseOfBuildings"),
    ("6600", "Software", "Expense", "DuesSubscriptions"),
    ("6700", "Travel", "Expense", "Travel"),
    ("6710", "Travel:Meals", "Expense", "TravelMeals"),
    ("6800", "Utilities", "Expense", "Utilities"),
    (None, "Uncategorized Income", "Income", "ServiceFeeIncome"),
    (None, "Uncategorized Expense", "Expense", "OtherMiscellaneousServiceCost"),
)
#: The account to which each tax agency's rates post. Agencies are numbered from 1.
TAX_ACCOUNTS = {
    "US": ("Sales Tax Payable",),
    "GB": ("VAT Control",),
    "CA": ("GST/HST Payable", "PST Payable"),
}

#: A rate's name, its percentage and its agency's id.
Rate = tuple[str, Decimal | str | int, str]
_GST: Rate = ("GST", 5, "1")
TAX_CODES: dict[str, dict[str, tuple[Rate, ...]]] = {
    "US": {
        "California": (("California", 8, "1"),),
        "Tucson": (("AZ State tax", "7.1", "1"), ("Tucson City", 2, "1")),
    },
    "GB": {
        "20.0% S": (("VAT 20%", 20, "1"),),
        "5.0% R": (("VAT 5%", 5, "1"),),
        "0.0% Z": (("VAT zero-rated", 0, "1"),),
        "Exempt": (("VAT exempt", 0, "1"),),
        "No VAT": (("No VAT", 0, "1"),),
    },
    "CA": {
        "GST": (_GST,),
        "HST ON": (("HST ON", 13, "1"),),
        "GST/PST BC": (_GST, ("PST BC", 7, "2")),
        "GST/QST QC": (_GST, ("QST", "9.975", "2")),
        "Zero-rated": (("GST zero-rated", 0, "1"),),
        "Exempt": (("GST exempt", 0, "1"),),
        "Out of Scope": (("No tax", 0, "1"),),
    },
}


def seed(books: Books) -> None:
    store = books.store
    ids: dict[str, str] = {}
    for number, full_name, account_type, subtype in CHART:
        parent, _, name = full_name.rpartition(":")
        fields: Record = {
            "Name": name,
            "AcctNum": number,
            "AccountType": account_type,
            "AccountSubType": subtype,
        }
        if parent:
            fields["ParentRef"] = {"value": ids[parent]}
        ids[full_name] = books.save("Account", fields)["Id"]
    books.save(
        "Item", {"Name": "Services", "Type": "Service", "IncomeAccountRef": {"value": ids["Services"]}}
    )
    for name in ("Uncategorized Income", "Uncategorized Expense"):
        store.note("seeded", name, ids[name])
    store.note("seeded", "at", store.now())
    _seed_tax(books)
    store.unannounced.clear()


def add_tax_code(books: Books, name: str, rates: Iterable[Rate]) -> Record:
    """Outside the US, each rate exists twice: once for sales and once for purchases."""
    sides = (
        {"Sales": ""} if books.store.settings.is_us else {"Sales": " on sales", "Purchase": " on purchases"}
    )
    lists: Record = {"SalesTaxRateList": {"TaxRateDetail": []}, "PurchaseTaxRateList": {"TaxRateDetail": []}}
    for rate_name, percent, agency_id in rates:
        for side, suffix in sides.items():
            rate = reference_to(_tax_rate(books, rate_name + suffix, percent, agency_id))
            detail = {"TaxRateRef": rate, "TaxTypeApplicable": "TaxOnAmount", "TaxOrder": 0}
            lists[f"{side}TaxRateList"]["TaxRateDetail"].append(detail)
    return books.save(
        "TaxCode", {"Name": name, "Description": name, "Taxable": True, "TaxGroup": True, **lists}
    )


def _seed_tax(books: Books) -> None:
    store, settings = books.store, books.store.settings
    subtype = "SalesTaxPayable" if settings.is_us else "GlobalTaxPayable"
    for agency, name in enumerate(TAX_ACCOUNTS[settings.country], start=1):
        fields = {"Name": name, "AcctNum": f"22{agency - 1}0", "AccountSubType": subtype}
        account = books.save("Account", {**fields, "AccountType": "Other Current Liability"})
        store.note("tax_account", str(agency), account["Id"])

    # As in real companies, tax codes are numbered from 2.
    store.count("TaxCode")
    if settings.is_us:
        metadata = {"CreateTime": store.now(), "LastUpdatedTime": store.now()}
        for name in ("TAX", "NON", "CustomSalesTax"):
            flags = {"Taxable": name != "NON", "TaxGroup": name == "CustomSalesTax"}
            store.put(
                "TaxCode", {"Id": name, "Name": name, "Description": name, **flags, "MetaData": metadata}
            )
        if settings.sales_tax == "off":
            return
    for name, rates in TAX_CODES[settings.country].items():
        add_tax_code(books, name, rates)
    # Real companies hold an adjustment rate, which has no percentage.
    books.save("TaxRate", {"Name": "Tax adjustment", "SpecialTaxType": "ADJUSTMENT_RATE"})


def _tax_rate(books: Books, name: str, percent: Decimal | str | int, agency_id: str) -> Record:
    if existing := books.store.tables["TaxRate"].find("Name", name):
        return existing[0]
    fields = {"Name": name, "Description": name, "RateValue": percent, "AgencyRef": {"value": agency_id}}
    return books.save("TaxRate", {**fields, "SpecialTaxType": "NONE", "DisplayType": "ReadOnly"})
