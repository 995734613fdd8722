"""Facts with ordinary values, for a test to change the ones that it is about."""

import datetime as dt
import uuid
from decimal import Decimal

from providers.interface import EntryFact, Kind, LineFact, PartyFact, PaymentFact, Role, TaxPart, make_marker

DAY = dt.date(2026, 3, 14)
WORKSPACE = uuid.UUID(int=7)


def marker():
    return make_marker(WORKSPACE, uuid.uuid4().hex)


def part(amount, rate=None, *, name="Tax", reclaimable=True):
    return TaxPart(name=name, rate=rate and Decimal(rate), amount=Decimal(amount), reclaimable=reclaimable)


def line(amount="100.00", *parts, **changes):
    values = {
        "description": "Hosting",
        "quantity": Decimal(1),
        "unit_price": Decimal(amount),
        "amount": Decimal(amount),
        "tax": sum((part.amount for part in parts), Decimal(0)),
        "tax_parts": parts,
        "account_id": "7",
    }
    return LineFact(**values | changes)


def entry(*lines, **changes):
    lines = lines or (line(),)
    values = {
        "marker": marker(),
        "kind": Kind.BILL,
        "reference": uuid.uuid4().hex[:10],
        "date": DAY,
        "due_date": DAY + dt.timedelta(days=30),
        "currency": "USD",
        "exchange_rate": None,
        "party_id": "56",
        "description": "March",
        "lines": lines,
        "tax": sum(line.tax for line in lines),
        "total": sum(line.amount + line.tax for line in lines),
    }
    return EntryFact(**values | changes)


def payment(record, amount, account_id, **changes):
    values = {
        "marker": marker(),
        "target": record.ref,
        "target_kind": record.content.kind,
        "party_id": record.content.party_id,
        "account_id": account_id,
        "amount": Decimal(amount),
        "date": DAY,
        "currency": record.content.currency,
        "exchange_rate": record.content.exchange_rate,
        "reference": "TRANSFER-1",
    }
    return PaymentFact(**values | changes)


def party(name, role=Role.VENDOR, currency="USD"):
    return PartyFact(marker=marker(), role=role, name=name, currency=currency)
