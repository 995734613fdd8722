"""The geometry of profit and loss's chart, which its template draws as SVG."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from math import ceil, floor
from typing import Any

from accounting.money import ZERO, format_money

WIDTH, HEIGHT = 960, 200
LEFT, TOP, BOTTOM = 76, 10, 176
MONTHS_SHOWN, LABELS_SHOWN = 24, 12


@dataclass(frozen=True)
class Bar:
    series: str
    x: int
    y: int
    width: int
    height: int
    caption: str


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    levels: list[tuple[int, str]]
    labels: list[tuple[int, str]]
    width: int = WIDTH
    height: int = HEIGHT
    left: int = LEFT


def monthly_chart(months: Sequence[Mapping[str, Any]], currency: str) -> Chart | None:
    """Revenue beside expenses, for the latest months. None if there is nothing to draw."""
    months = months[-MONTHS_SHOWN:]
    values = [month[series] for month in months for series in ("revenue", "expenses")]
    if not any(values):
        return None
    step = _round_step((max(ZERO, *values) - min(ZERO, *values)) / 4)
    lowest, highest = floor(min(ZERO, *values) / step), ceil(max(ZERO, *values) / step)

    def y(value: Decimal) -> int:
        return round(BOTTOM - (value / step - lowest) * (BOTTOM - TOP) / (highest - lowest))

    slot = (WIDTH - LEFT) // len(months)
    width, bars, labels = min(slot // 3, 48), [], []
    for index, month in enumerate(months):
        middle, name = (
            LEFT + slot * index + slot // 2,
            f"{dt.date.fromisoformat(month['month'] + '-01'):%b %Y}",
        )
        if index % ceil(len(months) / LABELS_SHOWN) == 0:
            labels.append((middle, name))
        for series, x in (("revenue", middle - width - 1), ("expenses", middle + 1)):
            top, bottom = sorted((y(month[series]), y(ZERO)))
            caption = f"{name} {series}: {format_money(month[series], currency)}"
            bars.append(Bar(series, x, top, width, bottom - top, caption))
    levels = [(y(step * count), f"{step * count:,f}") for count in range(lowest, highest + 1)]
    return Chart(bars, levels, labels)


def _round_step(rough: Decimal) -> Decimal:
    unit = Decimal(1).scaleb(rough.adjusted())
    return next(unit * multiple for multiple in (1, 2, 5, 10) if unit * multiple >= rough)
