"""Contacts, accounts, tax rates and currencies."""

import re
from decimal import Decimal

from providers.sandbox.tables import Record
from providers.sandbox.xero.errors import Invalid
from providers.sandbox.xero.lines import APPLIES_TO
from providers.sandbox.xero.schema import CLASS_OF, DOCUMENTS
from providers.sandbox.xero.store import Store
from providers.sandbox.xero.writing import CURRENCIES, Write, rounded


def active_contact(store: Store, field: str, value: str) -> Record | None:
    found = store.find("Contact", field, " ".join(value.split()) if field == "Name" else value)
    return next((contact for contact in found if contact["ContactStatus"] == "ACTIVE"), None)


def save_contact(write: Write, asked: Record, old: Record | None) -> Record:
    blank = {"ContactStatus": "ACTIVE", "IsSupplier": False, "IsCustomer": False}
    contact = {**(old or blank), **asked}
    contact["Name"] = " ".join(contact.get("Name", "").split())
    if not contact["Name"]:
        raise Invalid("The contact name must be specified.")
    if contact.get("EmailAddress") and not re.fullmatch(r"[^@\s]+@[^@\s]+\.[^@\s]+", contact["EmailAddress"]):
        raise Invalid("Email address must be valid.")
    for field, label in (("Name", "name"), ("ContactNumber", "number")):
        holder = active_contact(write.store, field, contact.get(field, ""))
        if holder and holder is not old and contact["ContactStatus"] == "ACTIVE":
            raise Invalid(
                f"The contact {label} {contact[field]} is already assigned to another contact. "
                f"The contact {label} must be unique across all active contacts."
            )
    return write.store.save("Contact", contact)


def contact_named_by(store: Store, reference: Record, old_document: Record | None) -> Record:
    """The contact that a document names. One that is new has only a name, and is not saved yet."""
    if "ContactID" in reference:
        contact = store.tables["Contact"].rows.get(reference["ContactID"])
        if not contact:
            raise Invalid("The Contact with the specified ContactID could not be found.")
        is_unchanged = old_document and old_document["Contact"]["ContactID"] == contact["ContactID"]
        if contact["ContactStatus"] != "ACTIVE" and not is_unchanged:
            raise Invalid(f"The contact {contact['Name']} has been archived, and cannot be used.")
        return contact
    for field in ("ContactNumber", "Name"):
        if contact := active_contact(store, field, reference.get(field, "")):
            return contact
    if not reference.get("Name", "").strip():
        raise Invalid("The Contact must be identified by its Name, ContactID or ContactNumber.")
    return reference


def trade_with(write: Write, contact: Record, is_sale: bool) -> str:
    """Mark the contact as a customer or a supplier, saving it first if it is new, and return its id."""
    if "ContactID" not in contact:
        contact = save_contact(write, contact, None)
    if not contact[role := "IsCustomer" if is_sale else "IsSupplier"]:
        write.store.put("Contact", contact | {role: True})
    return str(contact["ContactID"])


def merge_contacts(store: Store, absorbed_id: str, survivor_id: str) -> Record:
    absorbed, survivor = store.get("Contact", absorbed_id), store.get("Contact", survivor_id)
    if absorbed is survivor:
        raise Invalid("A contact cannot be merged into itself.")
    for entity in DOCUMENTS:
        for document in store.find(entity, "Contact.ContactID", absorbed_id):
            store.save(entity, document | {"Contact": {"ContactID": survivor_id}})
    store.save("Contact", absorbed | {"ContactStatus": "ARCHIVED", "MergedToContactID": survivor_id})
    roles = {role: absorbed[role] or survivor[role] for role in ("IsCustomer", "IsSupplier")}
    return store.save("Contact", survivor | roles)


def save_account(write: Write, asked: Record, old: Record | None) -> Record:
    store = write.store
    blank = {"Status": "ACTIVE", "TaxType": "NONE", "SystemAccount": "", "EnablePaymentsToAccount": False}
    account = {**(old or blank), **asked}
    is_bank = account.get("Type") == "BANK"
    for field in ("Name", "Type", "BankAccountNumber" if is_bank else "Code"):
        if not account.get(field):
            raise Invalid(f"The {field} field is mandatory.")
    for field in ("Name", "Code"):
        holders = store.find("Account", field, account.get(field, ""))
        if any(holder is not old and holder["Status"] != "DELETED" for holder in holders):
            raise Invalid(f"Please enter a unique {field}.")
    if account["SystemAccount"] and account["Status"] != "ACTIVE":
        raise Invalid("A system account cannot be archived or deleted.")
    if not store.find("TaxRate", "TaxType", account["TaxType"]):
        raise Invalid(f"The TaxType code '{account['TaxType']}' does not exist or cannot be used.")
    if is_bank:
        account = {"CurrencyCode": store.settings.home_currency, "BankAccountType": "BANK", **account}
        write.currency_rate(account["CurrencyCode"], None)
    return store.save("Account", account | {"Class": CLASS_OF[account["Type"]]})


def save_tax_rate(write: Write, asked: Record, old: Record | None) -> Record:
    rate = {**(old or {"Status": "ACTIVE", **dict.fromkeys(APPLIES_TO.values(), True)}), **asked}
    components = [
        {
            "IsCompound": False,
            "IsNonRecoverable": False,
            **each,
            "Rate": rounded(each.get("Rate", Decimal()), 4),
        }
        for each in rate.get("TaxComponents", ())
    ]
    if not rate.get("Name") or not components or not all(0 <= each["Rate"] <= 100 for each in components):
        raise Invalid("A tax rate needs a name, and components with rates from 0 to 100.")
    simple = sum(each["Rate"] for each in components if not each["IsCompound"])
    compound = sum(each["Rate"] for each in components if each["IsCompound"])
    rate |= {
        "TaxType": rate.get("TaxType") or f"TAX{write.store.count('TaxRate'):03}",
        "TaxComponents": components,
        "DisplayTaxRate": simple + compound,
        "EffectiveRate": rounded(simple + compound * (1 + Decimal(simple) / 100), 4),
    }
    return write.store.save("TaxRate", rate)


def save_currency(write: Write, asked: Record, old: Record | None) -> Record:
    code, settings = asked.get("Code"), write.store.settings
    if code not in CURRENCIES:
        raise Invalid(f"The currency code must be one of {', '.join(CURRENCIES)}.")
    if code != settings.home_currency and not settings.multicurrency:
        raise Invalid("The organisation's plan does not include multiple currencies.")
    return write.store.save("Currency", {"Code": code, "Description": CURRENCIES[code][0]})
