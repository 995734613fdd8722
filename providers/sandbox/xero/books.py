"""Saves one record of any entity, having decided whether it is new."""

from typing import Any

from providers.sandbox.tables import Record
from providers.sandbox.xero import documents, lists, schema, settlements
from providers.sandbox.xero.errors import Invalid
from providers.sandbox.xero.schema import DOCUMENTS, ENTITIES, NO_ID
from providers.sandbox.xero.store import Store
from providers.sandbox.xero.writing import Write

SAVERS = {
    "Payment": settlements.save_payment,
    "Contact": lists.save_contact,
    "Account": lists.save_account,
    "TaxRate": lists.save_tax_rate,
    "Currency": lists.save_currency,
}


def read(store: Store, entity: str, body: Any) -> Record:
    asked: Record = schema.read(body, ENTITIES[entity].fields, store.settings.refuse_unknown_fields, entity)
    return {field: value for field, value in asked.items() if value != NO_ID}


def save(write: Write, entity: str, asked: Record, *, may_update: bool) -> Record:
    """`may_update` is what sets POST apart from PUT. Raises Invalid, and then nothing has changed."""
    schema.check_lengths(asked, ENTITIES[entity].fields)
    if entity == "Allocation":
        return settlements.allocate(write, asked)
    id_field = ENTITIES[entity].id_field
    if id_field in asked:
        old = write.store.tables[entity].rows.get(asked[id_field])
        if old and not may_update:
            raise Invalid(f"A record with this {id_field} already exists. Use POST to change it.")
        if not old and id_field.endswith("ID"):
            raise Invalid(f"An existing {entity} with the specified {id_field} could not be found")
    else:
        old = _namesake(write.store, entity, asked) if may_update else None
    if entity in DOCUMENTS:
        return documents.save(write, entity, asked, old)
    return SAVERS[entity](write, asked, old)


def _namesake(store: Store, entity: str, asked: Record) -> Record | None:
    """The record that a POST with no id overwrites. For a bill, that may be another supplier's."""
    if entity in DOCUMENTS:
        holders = documents.holding_number(store, entity, asked.get(f"{entity}Number", ""))
        return next((each for each in holders if each["Type"] == asked.get("Type", each["Type"])), None)
    if entity == "Contact":
        by_number = lists.active_contact(store, "ContactNumber", asked.get("ContactNumber", ""))
        return by_number or lists.active_contact(store, "Name", asked.get("Name", ""))
    return None
