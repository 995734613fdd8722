"""Lists: which records, in what order, and which page of them."""

import math
from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter

from providers.sandbox.tables import Record
from providers.sandbox.xero import clock, where
from providers.sandbox.xero.errors import BadQuery
from providers.sandbox.xero.render import View
from providers.sandbox.xero.schema import ENTITIES, GUID
from providers.sandbox.xero.store import Store
from providers.sandbox.xero.where import Filter

PAGED = ("Invoice", "CreditNote", "Payment", "Contact")
#: The comma lists that each entity knows. Like any unknown parameter, they are ignored on the others.
COMMA_LISTS = {
    "Invoice": {
        "ids": "InvoiceID",
        "invoicenumbers": "InvoiceNumber",
        "contactids": "Contact.ContactID",
        "statuses": "Status",
    },
    "Contact": {"ids": "ContactID"},
}
SEARCHED = {
    "Invoice": ("InvoiceNumber", "Reference"),
    "Contact": ("Name", "FirstName", "LastName", "ContactNumber", "EmailAddress"),
}


def is_on(options: Mapping[str, str], name: str) -> bool:
    return options.get(name, "").lower() == "true"


def listing(view: View, entity: str, options: Mapping[str, str], modified_since: str | None) -> Record:
    """The body of a list. The names in `options` are in lower case."""
    store = view.store
    question = entity, {**options, "page": None}, modified_since, replace(store.settings)
    if not store.last_selection or store.last_selection[0] != question:
        store.last_selection = question, _select(store, entity, options, modified_since)
    records = store.last_selection[1]
    if len(records) > store.settings.most_records_per_query:
        raise BadQuery("The query touches too many records. Narrow it with a filter.")

    body = {}
    if is_paged := entity in PAGED and "page" in options:
        page = max(_whole_number(options, "page", 1), 1)
        size = min(max(_whole_number(options, "pagesize", 100), 1), 1000)
        counts = {"pageCount": math.ceil(len(records) / size), "itemCount": len(records)}
        body["pagination"] = {"page": page, "pageSize": size, **counts}
        records = records[(page - 1) * size : page * size]
    is_full = not (entity == "Invoice" and is_on(options, "summaryonly"))
    view = replace(view, in_detail=False, with_lines=is_paged and is_full, with_payments=is_full)
    return {**body, ENTITIES[entity].plural: [view.show(entity, record) for record in records]}


def _select(
    store: Store, entity: str, options: Mapping[str, str], modified_since: str | None
) -> list[Record]:
    filters = _filters(store, entity, options)
    earliest = 0
    if modified_since and entity not in ("TaxRate", "Currency", "Organisation"):
        try:
            second = clock.parse_moment(modified_since) // 1000
        except ValueError:
            raise BadQuery("If-Modified-Since must be a UTC time, as yyyy-mm-ddThh:mm:ss") from None
        earliest = (second + (not store.settings.modified_since_inclusive)) * 1000

    table = store.tables[entity]
    if groups := [each.candidates for each in filters if each.candidates is not None]:
        recent = (record for record in min(groups, key=len) if record["UpdatedDateUTC"] >= earliest)
        records = sorted(recent, key=itemgetter("UpdatedDateUTC", table.id_field))
    else:
        records = table.changed_since(earliest)
    for each in filters:
        records = list(filter(each.accepts, records))
    for clause in reversed(options["order"].split(",")) if options.get("order") else ():
        _sort(store, entity, records, clause)
    return records


def _filters(store: Store, entity: str, options: Mapping[str, str]) -> list[Filter]:
    filters = [
        _one_of(store, entity, path, options[name].split(","))
        for name, path in COMMA_LISTS.get(entity, {}).items()
        if options.get(name)
    ]
    if options.get("where"):
        filters.append(where.parse(store, entity, options["where"]))
    if entity in SEARCHED and (term := options.get("searchterm", "").casefold()):
        names = SEARCHED[entity]
        filters.append(Filter(lambda record: any(term in record.get(name, "").casefold() for name in names)))
    if entity == "Invoice" and is_on(options, "createdbymyapp"):
        filters.append(Filter(itemgetter("CreatedByApp")))
    if entity == "Contact" and not is_on(options, "includearchived"):
        filters.append(Filter(lambda contact: contact["ContactStatus"] == "ACTIVE"))
    if entity == "Account":
        filters.append(Filter(lambda account: account["Status"] != "DELETED"))
    return filters


def _one_of(store: Store, entity: str, path: str, values: list[str]) -> Filter:
    kind, value_of = where.field(store, entity, path)
    wanted = {value.casefold() for value in values}
    if kind == "Guid" and not all(GUID.fullmatch(value) for value in wanted):
        raise BadQuery(f"Every {path} must be a GUID")
    found = (
        None if path == "Status" else where.union(entity, [store.find(entity, path, each) for each in wanted])
    )
    return Filter(lambda record: value_of(record) in wanted, found)


def _sort(store: Store, entity: str, records: list[Record], clause: str) -> None:
    path, _, direction = clause.strip().partition(" ")
    if direction.upper() not in ("", "ASC", "DESC"):
        raise BadQuery(f"Syntax error at '{direction}'")
    value_of = where.field(store, entity, path).value_of
    records.sort(
        key=lambda record: ((value := value_of(record)) is not None, value),
        reverse=direction.upper() == "DESC",
    )


def _whole_number(options: Mapping[str, str], name: str, default: int) -> int:
    try:
        return int(options.get(name, default))
    except ValueError:
        raise BadQuery(f"The {name} parameter must be a whole number") from None
