"""The chart of accounts, the parties and the tax codes."""

from providers.interface import LedgerAccount, LedgerParty, LedgerTaxCode, Ref
from providers.toolkit.exact_json import Row

from .client import Client
from .profile import TaxCode, describe_tax_codes
from .queries import select
from .wire import PARTY_TYPES, is_active, referred_id

_ACCOUNT_TYPES = {
    "ASSET": ("Bank", "Accounts Receivable", "Other Current Asset", "Fixed Asset", "Other Asset"),
    "LIABILITY": ("Accounts Payable", "Credit Card", "Other Current Liability", "Long Term Liability"),
    "EQUITY": ("Equity",),
    "REVENUE": ("Income", "Other Income"),
    "EXPENSE": ("Cost of Goods Sold", "Expense", "Other Expense"),
}
_CLASSES = {name: account_class for account_class, names in _ACCOUNT_TYPES.items() for name in names}
_ROLES_BY_TYPE = {"Accounts Receivable": "RECEIVABLE", "Accounts Payable": "PAYABLE", "Bank": "BANK"}
_ROLES_BY_NAME = {
    "uncategorised income": "UNCATEGORISED_INCOME",
    "uncategorised expense": "UNCATEGORISED_EXPENSE",
}


def pull_accounts(client: Client, home_currency: str) -> list[LedgerAccount]:
    """Non-posting accounts have no class, and are left out."""
    return [
        LedgerAccount(
            id=row["Id"],
            code=row.get("AcctNum", ""),
            name=row.get("Name") or row["Id"],
            type=account_class,
            parent_id=referred_id(row, "ParentRef"),
            active=is_active(row),
            system_role=_system_role(row, home_currency),
        )
        for row in select(client, "Account")
        if (account_class := _CLASSES.get(row.get("AccountType", ""), row.get("Classification", "").upper()))
        in _ACCOUNT_TYPES
    ]


def _system_role(row: Row, home_currency: str) -> str | None:
    if not is_active(row) or referred_id(row, "CurrencyRef") not in (None, home_currency):
        return None
    name = row.get("Name", "").lower().replace("uncategorized", "uncategorised")
    return _ROLES_BY_TYPE.get(row.get("AccountType", "")) or _ROLES_BY_NAME.get(name)


def pull_parties(client: Client, home_currency: str) -> list[LedgerParty]:
    return [
        LedgerParty(
            ref=Ref(record_type, row["Id"]),
            role=role,
            name=row.get("DisplayName") or row["Id"],
            currency=referred_id(row, "CurrencyRef") or home_currency,
            active=is_active(row),
        )
        for role, record_type in PARTY_TYPES.items()
        for row in select(client, record_type)
    ]


def pull_tax_codes(client: Client) -> list[LedgerTaxCode]:
    codes = map(TaxCode.from_json, describe_tax_codes(select(client, "TaxCode"), select(client, "TaxRate")))
    return [
        LedgerTaxCode(
            id=code.id,
            name=code.name,
            components=tuple((rate.name, rate.percent) for rate in code.sales_rates or code.purchase_rates),
            active=code.active,
        )
        for code in codes
    ]
