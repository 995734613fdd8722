"""The trial balance, profit and loss, and the balance sheet. They read only the maintained totals."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from uuid import UUID

from accounting.chart.models import AccountType
from accounting.errors import Invalid
from accounting.journal.totals import ONE_DAY, monthly_movements, movements, next_month

from .accounts import Accounts, Statement, added, natural_sign
from .selection import GROUPS, PROFIT, Selection
from .table import Column, Row, Table

MAX_MONTHS = 60
_NAMES = [Column("code", "Code"), Column("name", "Account")]


def trial_balance(selection: Selection) -> Table:
    amounts = {
        account_id: {"debit" if amount > 0 else "credit": abs(amount)}
        for account_id, amount in movements(None, selection.end, selection.project_id).items()
        if amount
    }
    sides = ["debit", "credit"]
    statement = Statement(Accounts(), amounts, dict.fromkeys(sides, selection.query()))
    total = added(list(amounts.values()), sides)
    return Table(
        [*_NAMES, Column("debit", "Debit", is_money=True), Column("credit", "Credit", is_money=True)],
        [
            *(row for type_ in AccountType.values for row in statement.rows(type_)),
            statement.total_row("Total", total),
        ],
        "name",
        {"totalDebit": total["debit"], "totalCredit": total["credit"]},
    )


def balance_sheet(selection: Selection) -> Table:
    accounts, balances = Accounts(), movements(None, selection.end, selection.project_id)
    amounts = {
        account.pk: {"amount": natural_sign(account) * balance}
        for account in accounts.all()
        if (balance := balances.get(account.pk))
    }
    statement = Statement(accounts, amounts, {"amount": selection.query()})
    total = {type_: statement.total(type_)["amount"] for type_ in AccountType.values}
    profit = total[AccountType.REVENUE] - total[AccountType.EXPENSE]
    equity = total[AccountType.EQUITY] + profit
    claims = total[AccountType.LIABILITY] + equity
    earned = {"categoryId": None, "parentId": None, "code": "", "name": "Accumulated profit"}
    return Table(
        [*_NAMES, Column("amount", "Balance", is_money=True)],
        [
            *statement.section("Assets", AccountType.ASSET),
            *statement.section("Liabilities", AccountType.LIABILITY),
            *statement.section("Equity", AccountType.EQUITY)[:-1],
            Row(
                earned | {"type": AccountType.EQUITY, "amount": profit}, statement.links(type=PROFIT), depth=1
            ),
            statement.total_row("Total equity", {"amount": equity}, "EQUITY_AND_PROFIT"),
            statement.total_row(
                "Total liabilities and equity", {"amount": claims}, "LIABILITY_EQUITY_AND_PROFIT"
            ),
        ],
        "name",
        {
            "totalAssets": total[AccountType.ASSET],
            "totalLiabilities": total[AccountType.LIABILITY],
            "totalEquity": equity,
            "accumulatedProfit": profit,
        },
    )


def profit_and_loss(selection: Selection) -> Table:
    accounts = Accounts()
    signs = {each.pk: natural_sign(each) for type_ in GROUPS[PROFIT] for each in accounts.within(type_)}
    amounts: dict[UUID, dict[str, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    active = []
    for month, account_id, amount in monthly_movements(selection.start, selection.end, selection.project_id):
        if amount and account_id in signs:
            amounts[account_id][_key(month)] = signs[account_id] * amount
            amounts[account_id]["amount"] += signs[account_id] * amount
            active.append(month)
    start = selection.start or min(active, default=selection.end).replace(day=1)
    months = list(_months(start, selection.end))
    if selection.by and len(months) > MAX_MONTHS:
        raise Invalid(f"At most {MAX_MONTHS} months fit side by side. Choose fewer.", attr="from_date")
    queries = {
        _key(first): selection.query() | {"fromDate": first, "toDate": last}
        for first, last in months[-MAX_MONTHS:]
    } | {"amount": selection.query()}
    by_month = Statement(accounts, amounts, queries)
    statement = by_month if selection.by else Statement(accounts, amounts, {"amount": selection.query()})
    revenue, expenses = by_month.total(AccountType.REVENUE), by_month.total(AccountType.EXPENSE)
    profit = {key: revenue[key] - expenses[key] for key in queries}
    monthly = [Column(_key(first), f"{first:%b %Y}", is_money=True) for first, _ in months if selection.by]
    return Table(
        [*_NAMES, *monthly, Column("amount", "Total", is_money=True)],
        [
            *statement.section("Revenue", AccountType.REVENUE),
            *statement.section("Expenses", AccountType.EXPENSE),
            statement.total_row("Net profit", {key: profit[key] for key in statement.queries}, PROFIT),
        ],
        "name",
        {
            "totalRevenue": revenue["amount"],
            "totalExpenses": expenses["amount"],
            "netProfit": profit["amount"],
            "months": [
                {
                    "month": key.partition(".")[2],
                    "revenue": revenue[key],
                    "expenses": expenses[key],
                    "netProfit": profit[key],
                }
                for key in list(queries)[:-1]
            ],
        },
    )


def _key(month: dt.date) -> str:
    return f"months.{month:%Y-%m}"


def _months(start: dt.date, end: dt.date) -> Iterator[tuple[dt.date, dt.date]]:
    while start <= end:
        yield start, min(next_month(start) - ONE_DAY, end)
        start = next_month(start)
