"""Rules for the lists: customers, vendors, employees, items, accounts and tax codes."""

from providers.sandbox.quickbooks.errors import Refusal, business_rule, missing
from providers.sandbox.quickbooks.references import (
    CONTROL_ACCOUNTS,
    ZERO,
    currency_of,
    currency_reference,
    follow,
    require,
    system_account,
)
from providers.sandbox.quickbooks.schema import ACCOUNT_TYPES, NAMES
from providers.sandbox.quickbooks.store import Record, Store

INACTIVE_SUFFIX = " (deleted)"
NAME_PARTS = ("Title", "GivenName", "MiddleName", "FamilyName", "Suffix")


def build_list_entry(store: Store, entity: str, fields: Record, old: Record | None) -> None:
    """Check `fields`, and complete them into the record that the API shows."""
    fields.setdefault("Active", old["Active"] if old else True)
    if entity in NAMES:
        _build_name(store, entity, fields, old)
    elif entity == "Item":
        _build_item(store, fields, old)
    elif entity == "Account":
        _build_account(store, fields, old)
    else:
        require(fields, "Name")


def open_control_account(store: Store, entity: str, party: Record) -> None:
    """The first customer or vendor in a currency brings a receivable or payable account in it."""
    _, account_type, subtype = CONTROL_ACCOUNTS[entity]
    currency = currency_of(party)
    if all(
        currency_of(other) != currency for other in store.tables["Account"].find("AccountSubType", subtype)
    ):
        name = f"{system_account(store, subtype)['Name']} - {currency}"
        fields = {"Name": name, "AccountType": account_type, "CurrencyRef": party["CurrencyRef"]}
        build_list_entry(store, "Account", fields, None)
        store.save("Account", fields)


def rename_children(store: Store, entity: str, parent: Record) -> None:
    """Bring the full names below a renamed record up to date."""
    for child in list(store.tables[entity].rows.values()):
        if child.get("ParentRef", {}).get("value") == parent["Id"]:
            full_name = f"{parent['FullyQualifiedName']}:{child.get('Name') or child['DisplayName']}"
            rename_children(
                store, entity, store.save(entity, child | {"FullyQualifiedName": full_name}, child)
            )


def _build_name(store: Store, entity: str, fields: Record, old: Record | None) -> None:
    fields.setdefault("DisplayName", " ".join(fields[part] for part in NAME_PARTS if part in fields))
    for part in NAME_PARTS:
        _forbid(fields.get(part, ""), ":\t\n", part)
    name = _set_name(fields, "DisplayName", ":\t\n", old)
    for other_entity in NAMES:
        holders = store.tables[other_entity].find("DisplayName", name)
        _require_unique(fields, [holder for holder in holders if holder is not old])
    fields.setdefault("PrintOnCheckName", name[:100])
    if entity == "Employee":
        return
    _keep_currency(store, fields, old)
    fields["Balance"] = old["Balance"] if old else ZERO
    if entity == "Vendor":
        fields.setdefault("Vendor1099", False)
        return
    _set_full_name(store, entity, fields, name, old)
    fields["BalanceWithJobs"] = fields["Balance"]
    defaults = {"Taxable": True, "Job": False, "BillWithParent": False, "PreferredDeliveryMethod": "Print"}
    fields.update(defaults | fields)


def _build_item(store: Store, fields: Record, old: Record | None) -> None:
    _set_unique_name(store, "Item", fields, ":\t\n", old)
    if require(fields, "Type") == "Inventory":
        for name in ("AssetAccountRef", "ExpenseAccountRef", "QtyOnHand", "InvStartDate"):
            require(fields, name)
    follow(store, "Account", fields, "IncomeAccountRef")
    for name in ("ExpenseAccountRef", "AssetAccountRef"):
        if name in fields:
            follow(store, "Account", fields, name)
    fields.update({"Taxable": False, "UnitPrice": ZERO, "TrackQtyOnHand": False} | fields)


def _build_account(store: Store, fields: Record, old: Record | None) -> None:
    _set_unique_name(store, "Account", fields, ':"', old)
    classification, usual_subtype = ACCOUNT_TYPES[require(fields, "AccountType")]
    fields.setdefault("AccountSubType", usual_subtype)
    _keep_currency(store, fields, old)
    balance = old["CurrentBalance"] if old else ZERO
    fields.update(
        Classification=classification,
        SubAccount="ParentRef" in fields,
        CurrentBalance=balance,
        CurrentBalanceWithSubAccounts=balance,
    )


def _set_unique_name(store: Store, entity: str, fields: Record, forbidden: str, old: Record | None) -> None:
    name = _set_name(fields, "Name", forbidden, old)
    _set_full_name(store, entity, fields, name, old)
    namesakes = [other for other in store.tables[entity].find("Name", name) if other is not old]
    _require_unique(
        fields, [other for other in namesakes if other.get("ParentRef") == fields.get("ParentRef")]
    )


def _set_name(fields: Record, field: str, forbidden: str, old: Record | None) -> str:
    name: str = fields.get(field, "").strip(" ")
    if not name:
        raise missing(field)
    _forbid(name, forbidden, field)
    if old and not old["Active"]:
        name = name.removesuffix(INACTIVE_SUFFIX)
    fields[field] = name = name if fields["Active"] else name + INACTIVE_SUFFIX
    return name


def _set_full_name(store: Store, entity: str, fields: Record, name: str, old: Record | None) -> None:
    if "ParentRef" in fields:
        parent = follow(store, entity, fields, "ParentRef")
        if old and f"{parent['FullyQualifiedName']}:".startswith(f"{old['FullyQualifiedName']}:"):
            raise business_rule("A record cannot be placed under itself.")
        fields["ParentRef"] = {"value": parent["Id"]}
        name = f"{parent['FullyQualifiedName']}:{name}"
    fields["FullyQualifiedName"] = name


def _forbid(text: str, characters: str, field: str) -> None:
    if any(character in text for character in characters):
        raise Refusal("2040", f"Element contains invalid characters. {text}", field)


def _require_unique(fields: Record, holders: list[Record]) -> None:
    if holders and fields["Active"]:
        raise Refusal("6240", "The name supplied already exists. : null")


def _keep_currency(store: Store, fields: Record, old: Record | None) -> None:
    if old:
        fields.setdefault("CurrencyRef", old["CurrencyRef"])
    fields["CurrencyRef"] = currency_reference(store, fields)
    if old and currency_of(old) != currency_of(fields):
        raise business_rule("You cannot change the currency once it has been assigned.")
