"""Charts of accounts and lists of parties."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from accounting.chart.actions import SYSTEM_ACCOUNTS, save_category
from accounting.chart.models import AccountType, Category, SystemRole
from accounting.errors import Invalid, Refusal
from accounting.parties.actions import NAME_LIMIT, find_or_make_parties, grant_roles, save_party
from accounting.parties.models import Party, PartyRole
from accounting.text import check_text, name_key
from accounting.workspaces.actor import Actor

from .footers import IS_TOTAL
from .options import Contents
from .report import Problem, Progress, Report, shorten
from .table import Table, text_of

# Xero's and QuickBooks' types. The first pattern that fits wins, so "Cost of sales" is no revenue.
_TYPES = {
    AccountType.LIABILITY: r"liab|payable|credit card|^(sales tax|gst|vat|unpaid expense claims|historical"
    r"( adjustment)?|rounding|tracking)$|(deferred|unearned) (income|revenue)",
    AccountType.ASSET: r"asset|receivable|bank|^cash|inventory|prepa|accumulated|^(non-?)?current$|^fixed$",
    AccountType.EQUITY: r"equity|retained earnings|^capital",
    AccountType.EXPENSE: r"expens|cost|cogs|overhead|depreciat",
    AccountType.REVENUE: r"revenue|income|sales|turnover",
}
_CONTROL_ACCOUNTS = {
    SystemRole.RECEIVABLE: re.compile(r"(accounts receivable|(trade )?debtors)( \(a/r\))?"),
    SystemRole.PAYABLE: re.compile(r"(accounts payable|(trade )?creditors)( \(a/p\))?"),
}
_ROLES = {PartyRole.CUSTOMER: "customer|client|both", PartyRole.VENDOR: "vendor|supplier|both"}


@dataclass(frozen=True)
class _Account:
    row: int
    code: str
    name: str
    type: str
    parent: str
    detail: str
    is_heading: bool


def _records(table: Table, report: Report) -> Iterator[tuple[int, dict[str, str]]]:
    for row, cells in table.lines():
        record = defaultdict(str, {name: text_of(table.cell(cells, name)) for name in table.columns})
        is_lone = len(cells) - cells.count("") == 1 and not record["type"]
        is_remark = is_lone and (table.kind == Contents.ACCOUNTS or not record["name"])
        if problem := table.misshapen(row, cells):
            report.rows, report.skipped = report.rows + 1, report.skipped + 1
            report.add(problem)
        elif (is_remark and not record["code"].isdecimal() and not record["name"]) or (
            not record["type"] and any(IS_TOTAL.fullmatch(text_of(cell)) for cell in cells[:1])
        ):
            text = shorten(" ".join(map(text_of, cells)).strip())
            report.note("Rows that hold only text were passed over", f"row {row}, {text}")
        else:
            report.rows += 1
            yield row, record
    if not report.rows:
        raise Invalid("The file has no rows beneath its header.", code="empty", attr="file")


def _skip(table: Table, report: Report, row: int, field: str, value: str, detail: str) -> None:
    report.add(Problem(detail, row, table.heading(field), shorten(value)))
    report.skipped += 1


class ChartImport:
    """Accounts are matched by code, or else by name and parent."""

    def __init__(self, actor: Actor, table: Table, report: Report) -> None:
        table.require("name")
        table.require("type")
        self.actor, self.table, self.report = actor, table, report
        self.by_code: dict[str, Category] = {}
        self.by_name: dict[str, list[Category]] = defaultdict(list)
        self.by_path: dict[str, Category] = {}
        self.by_role: dict[str, Category] = {}
        self.headings: list[tuple[_Account, Category]] = []
        self.rows_by_id: dict[object, int] = {}
        for category in Category.objects.all():
            self._index(category)
            self.by_role[category.system_role] = category

    def run(self, progress: Progress) -> None:
        waiting = list(self._accounts())
        total = len(waiting)
        # A parent may stand below its child, so those wait for another round.
        while waiting:
            names = {key for each in waiting for key in (each.code, name_key(each.name))} - {""}
            later = [each for each in waiting if {each.parent, name_key(each.parent)} & names]
            later = later if len(later) < len(waiting) else []
            put_off = set(later)
            for account in (each for each in waiting if each not in put_off):
                if (done := len(self.rows_by_id)) % 100 == 0:
                    progress("Saving", done, total)
                try:
                    self._save(account)
                except Refusal as refusal:
                    field = (refusal.attr or "name").removesuffix("_id")
                    value = getattr(account, field, "")
                    _skip(self.table, self.report, account.row, field, value, refusal.detail)
            waiting = later

    def _accounts(self) -> Iterator[_Account]:
        for row, record in _records(self.table, self.report):
            said = name_key(record["type"])
            type_ = next((type_ for type_, pattern in _TYPES.items() if re.search(pattern, said)), None)
            if type_ is None:
                detail = "Give a type of asset, liability, equity, revenue or expense."
                _skip(self.table, self.report, row, "type", record["type"], detail)
                continue
            code, parent = (re.sub(r"^(\d+)\.0$", r"\1", record[name]) for name in ("code", "parent"))
            name = " ".join(record["name"].split())
            # QuickBooks writes a sub-account as Parent:Child.
            parent = parent or (name.rpartition(":")[0] if re.search(r"\S:\S", name) else "")
            is_heading = record["heading"].lower() in ("true", "yes", "y", "1", "x")
            yield _Account(row, code, name, type_, parent, record["detail"].lower(), is_heading)

    def _save(self, account: _Account) -> None:
        parent = self._parent(account)
        is_path = parent and name_key(account.name).startswith(f"{name_key(account.parent)}:")
        name = account.name.rpartition(":")[2].strip() if is_path else account.name
        current = self._match(account, name, parent)
        if current and current.pk in self.rows_by_id:
            detail = f"Row {self.rows_by_id[current.pk]} is the same account."
            raise Invalid(detail, attr="code" if account.code else "name")
        changes: dict[str, object] = {"name": name, "type": account.type}
        # A spreadsheet drops the zeros that a code begins with.
        if account.code and not (current and current.code.lstrip("0") == account.code):
            changes["code"] = account.code
        if parent:
            changes["parent_id"] = parent.pk
        if current and all(getattr(current, field) == value for field, value in changes.items()):
            saved, change = current, "unchanged"
        else:
            saved, change = save_category(self.actor, current, **changes), "updated" if current else "created"
        if current and current.name != name and not current.system_role:
            self.report.note("The file renames accounts", f"{current} to {name}")
        self._index(saved)
        self.by_path[name_key(account.name)], self.rows_by_id[saved.pk] = saved, account.row
        if account.is_heading:
            self.headings.append((account, saved))
        self.report.count(change)
        about = " ".join([saved.get_type_display(), *([f"under {parent}"] if parent else [])])
        self.report.show(row=account.row, name=f"{saved.code} {saved.name}", about=about, change=change)

    def _parent(self, account: _Account) -> Category | None:
        if account.parent:
            named = self.by_name.get(name_key(account.parent), [])
            found = self.by_code.get(account.parent) or self.by_path.get(name_key(account.parent))
            found = found or (named[0] if len(named) == 1 else None)
            if found is None and not account.name.startswith(f"{account.parent}:"):
                raise Invalid("There is no such account.", attr="parent")
            return found
        if account.is_heading and account.detail in ("", "header", "heading"):
            return None
        for heading, category in reversed(self.headings):
            if heading.type == account.type and heading.detail in ("", "header", "heading", account.detail):
                return category
        return None

    def _match(self, account: _Account, name: str, parent: Category | None) -> Category | None:
        if account.code in self.by_code:
            return self.by_code[account.code]
        for role, pattern in _CONTROL_ACCOUNTS.items():
            control = self.by_role[role]
            is_free = control.code == SYSTEM_ACCOUNTS[role][0] and control.pk not in self.rows_by_id
            if is_free and control.type == account.type and pattern.fullmatch(name_key(name)):
                return control  # a second one would never agree with the aged reports
        for category in self.by_name.get(name_key(name), []):
            if account.code:
                is_uncoded = not category.code and category.type == account.type
                if category.code.lstrip("0") == account.code or (
                    is_uncoded and category.pk not in self.rows_by_id
                ):
                    return category
            elif category.type == account.type and category.parent_id == (parent.pk if parent else None):
                return category
        return None

    def _index(self, category: Category) -> None:
        if category.code:
            self.by_code[category.code] = category
        if category not in (named := self.by_name[name_key(category.name)]):
            named.append(category)


def import_parties(actor: Actor, table: Table, report: Report) -> None:
    """A party gains the roles that the file gives it, and loses none."""
    table.require("name")
    fixed = {Contents.VENDORS: "vendor", Contents.CUSTOMERS: "customer"}.get(Contents(table.kind))
    wanted: dict[str, tuple[int, str, set[str]]] = {}
    for row, record in _records(table, report):
        said = fixed or record["role"].lower()
        roles = {str(role) for role, pattern in _ROLES.items() if re.search(pattern, said)}
        if said and not roles:
            _skip(table, report, row, "role", record["role"], "Give customer, vendor or both.")
            continue
        try:
            name = check_text(" ".join(record["name"].split()), "name", limit=NAME_LIMIT, required=True)
        except Refusal as refusal:
            _skip(table, report, row, "name", record["name"], refusal.detail)
            continue
        if name_key(name) in wanted:
            report.note("Names that appear twice make one party", name)
        wanted.setdefault(name_key(name), (row, name, set()))[2].update(roles)
    known = set(Party.objects.filter(name_key__in=wanted).values_list("name_key", flat=True))
    parties = find_or_make_parties(actor, (name for _, name, _ in wanted.values()))
    grant_roles((parties[key], role) for key in wanted.keys() - known for role in wanted[key][2])
    for key, (row, name, roles) in wanted.items():
        change = "unchanged" if key in known else "created"
        if key in known and not roles <= set(parties[key].roles):
            save_party(actor, parties[key], roles=roles | set(parties[key].roles))
            change = "updated"
        report.count(change)
        report.show(row=row, name=name, about=" and ".join(sorted(roles)).capitalize(), change=change)
