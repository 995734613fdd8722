"""The `where` filter: comparisons joined by AND and OR, answered from an index where one fits."""

import operator
import re
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from providers.sandbox.tables import Record
from providers.sandbox.xero import clock, schema
from providers.sandbox.xero.errors import BadQuery
from providers.sandbox.xero.schema import ENTITIES
from providers.sandbox.xero.store import INDEXED, Store

TOKEN = re.compile(r'\s*("(?:[^"]|"")*"|-?\d+(?:\.\d+)?|[A-Za-z][\w.]*|[=!<>]=|&&|\|\||[=<>(),])', re.ASCII)
COMPARISONS = {
    "==": operator.eq,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
METHODS: dict[str, Callable[[str, str], bool]] = {
    "Contains": operator.contains,
    "StartsWith": str.startswith,
    "EndsWith": str.endswith,
}
_BALANCES = ("SubTotal", "TotalTax", "Total", "AmountDue", "AmountPaid", "AmountCredited")
#: What can be filtered on, besides the fields that can be written.
COMPUTED: dict[str, dict[str, Any]] = {
    "Invoice": dict.fromkeys(_BALANCES, schema.number) | {"FullyPaidOnDate": schema.day},
    "CreditNote": dict.fromkeys([*_BALANCES[:3], "RemainingCredit"], schema.number),
    "Payment": {"PaymentType": schema.text, "BankAmount": schema.number},
    "Contact": {"IsCustomer": schema.flag, "IsSupplier": schema.flag},
    "Account": {"Class": schema.text, "SystemAccount": schema.text},
}
KINDS = {schema.guid: "Guid", schema.number: "Decimal", schema.flag: "Boolean", schema.day: "DateTime"}
LINKS = {
    "Invoice": ("Contact",),
    "CreditNote": ("Contact",),
    "Payment": ("Invoice", "Account"),
}


class Filter(NamedTuple):
    accepts: Callable[[Record], bool]
    #: Records among which every match is, or None if no index helps.
    candidates: list[Record] | None = None


class Field(NamedTuple):
    kind: str
    #: Text comes in lower case, and a day as a moment.
    value_of: Callable[[Record], Any]


def field(store: Store, entity: str, path: str) -> Field:
    name, _, rest = path.partition(".")
    if rest and name in LINKS.get(entity, ()):
        inner = field(store, name, rest)

        def linked(record: Record) -> Any:
            link = record[name]
            target = (
                store.document(link["InvoiceID"])[1]
                if name == "Invoice"
                else store.get(name, link[f"{name}ID"])
            )
            return inner.value_of(target | link)

        return Field(inner.kind, linked)
    if path == "UpdatedDateUTC":
        return Field("DateTime", operator.itemgetter(path))
    shape = {**ENTITIES[entity].fields, **COMPUTED.get(entity, {})}.get(path)
    if shape is None or isinstance(shape, list | schema.Reference):
        raise BadQuery(f"No property or field '{path}' exists in type '{entity}'")
    kind, stored = KINDS.get(shape, "String"), "AmountDue" if path == "RemainingCredit" else path

    def value_of(record: Record) -> Any:
        if not isinstance(value := record.get(stored), str):
            return value
        return clock.parse_moment(value) if kind == "DateTime" else value.casefold()

    return Field(kind, value_of)


def parse(store: Store, entity: str, text: str) -> Filter:
    try:
        return _Parser(store, entity, text).whole()
    except RecursionError:
        raise BadQuery("The filter is nested too deeply") from None


def union(entity: str, groups: list[list[Record]]) -> list[Record]:
    id_field = ENTITIES[entity].id_field
    return list({record[id_field]: record for group in groups for record in group}.values())


class _Parser:
    def __init__(self, store: Store, entity: str, text: str) -> None:
        self._store = store
        self._entity = entity
        self._tokens: list[str] = []
        position, text = 0, text.rstrip()
        while position < len(text):
            if not (match := TOKEN.match(text, position)):
                raise BadQuery(f"Syntax error at position {position}")
            self._tokens.append(match[1])
            position = match.end()
        self._tokens.reverse()

    def whole(self) -> Filter:
        found = self._either()
        if self._tokens:
            raise BadQuery(f"Syntax error at '{self._tokens[-1]}'")
        return found

    def _either(self) -> Filter:
        parts = [self._both()]
        while self._skip("or", "||"):
            parts.append(self._both())
        if len(parts) == 1:
            return parts[0]
        groups = [part.candidates for part in parts if part.candidates is not None]
        candidates = union(self._entity, groups) if len(groups) == len(parts) else None
        return Filter(lambda record: any(part.accepts(record) for part in parts), candidates)

    def _both(self) -> Filter:
        parts = [self._term()]
        while self._skip("and", "&&"):
            parts.append(self._term())
        groups = [part.candidates for part in parts if part.candidates is not None]
        candidates = min(groups, key=len, default=None)
        return Filter(lambda record: all(part.accepts(record) for part in parts), candidates)

    def _term(self) -> Filter:
        if self._skip("("):
            inner = self._either()
            self._expect(")")
            return inner
        path = self._next()
        owner, _, method = path.rpartition(".")
        if method in METHODS:
            return self._method(field(self._store, self._entity, owner), METHODS[method])
        kind, value_of = field(self._store, self._entity, path)
        if not (compare := COMPARISONS.get(sign := self._next())):
            raise BadQuery(f"Syntax error at '{sign}'")
        given, wanted = self._value()
        is_equality = compare in (operator.eq, operator.ne)
        if given != kind and not (wanted is None and is_equality):
            raise BadQuery(f"Operator '{sign}' incompatible with operand types '{kind}' and '{given}'")
        candidates = None
        if (
            compare is operator.eq
            and wanted
            and path in (f"{self._entity}ID", *INDEXED.get(self._entity, ()))
        ):
            key = clock.iso(wanted)[:10] if kind == "DateTime" else wanted
            candidates = self._store.find(self._entity, path, key)

        def accepts(record: Record) -> bool:
            value = value_of(record)
            return (is_equality or value is not None) and compare(value, wanted)

        return Filter(accepts, candidates)

    def _method(self, owner: Field, method: Callable[[str, str], bool]) -> Filter:
        self._expect("(")
        given, wanted = self._value()
        self._expect(")")
        if not given == owner.kind == "String":
            raise BadQuery(f"No applicable method exists in type '{owner.kind}'")
        return Filter(lambda record: method(owner.value_of(record) or "", wanted))

    def _value(self) -> tuple[str, Any]:
        token = self._next()
        if token.startswith('"'):
            if '""' in token[1:-1] and not self._store.settings.doubled_quotes_escape:
                raise BadQuery("Syntax error in a string literal")
            return "String", token[1:-1].replace('""', '"').casefold()
        if token[0] in "-0123456789":
            return "Decimal", Decimal(token)
        try:
            match token.lower():
                case "true" | "false" as word:
                    return "Boolean", word == "true"
                case "null":
                    return "Null", None
                case "guid":
                    [argument] = self._arguments()
                    return "Guid", schema.guid(argument[1:-1])
                case "datetime":
                    year, month, day, hour, minute, second = [*map(int, self._arguments()), 0, 0, 0][:6]
                    moment = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
                    return "DateTime", int(moment.timestamp()) * 1000
        except (ValueError, OverflowError):
            raise BadQuery(f"The arguments of {token} are not valid") from None
        raise BadQuery(f"No property or field '{token}' exists in type '{self._entity}'")

    def _arguments(self) -> list[str]:
        self._expect("(")
        arguments = [self._next()]
        while self._skip(","):
            arguments.append(self._next())
        self._expect(")")
        return arguments

    def _next(self) -> str:
        if not self._tokens:
            raise BadQuery("Expression expected")
        return self._tokens.pop()

    def _skip(self, *words: str) -> bool:
        return bool(self._tokens and self._tokens[-1].lower() in words and self._tokens.pop())

    def _expect(self, word: str) -> None:
        if not self._skip(word):
            raise BadQuery(f"'{word}' expected")
