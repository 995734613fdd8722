"""The home page's chart: how far each week's entries have got."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass

from django.core.cache import cache
from django.db.models import Count, Exists, OuterRef, QuerySet
from django.utils import timezone

from accounting.entries.models import LIVE
from accounting.models import Entry, Workspace
from providers.models import SyncRecord
from providers.sync.models import FactType, SyncStatus
from reviews.models import UNSETTLED, Review

WEEKS = 12
STAGES = {"booked": "Booked", "sending": "On its way", "review": "Awaiting review", "held": "Held"}
"""From the foot of a bar to its top."""
# Counting more entries than this takes long enough to be worth not repeating on each visit.
MANY, REMEMBERED_SECONDS = 20_000, 120

# In the units of the SVG's viewBox.
WIDTH, HEIGHT, LEFT, TOP, BASELINE, BAR = 720, 220, 48, 12, 192, 32

Counts = Counter[tuple[dt.date, str]]


@dataclass(frozen=True)
class Part:
    stage: str
    label: str
    count: int
    y: int
    height: int


@dataclass(frozen=True)
class Bar:
    monday: dt.date
    x: int
    middle: int
    parts: list[Part]


@dataclass(frozen=True)
class Chart:
    bars: list[Bar]
    gridlines: list[tuple[int, int]]
    """Each one's value, and its height on the chart."""
    legend: list[tuple[str, str, int]]

    width, height, left, bar_width = WIDTH, HEIGHT, LEFT, BAR


def flow_chart(workspace: Workspace) -> Chart | None:
    """None if no entry is dated in these weeks."""
    mondays = [_monday(timezone.localdate()) - dt.timedelta(weeks=ago) for ago in reversed(range(WEEKS))]
    key = f"flow.{workspace.uuid}.{mondays[0]}"
    if (counts := cache.get(key)) is None:
        counts = _count(mondays[0], mondays[-1] + dt.timedelta(6))
        if counts.total() > MANY:
            cache.set(key, counts, REMEMBERED_SECONDS)
    return _draw(mondays, counts) if counts.total() else None


def _count(first: dt.date, last: dt.date) -> Counts:
    """An entry is at the first stage that claims it. A rejected one is at none."""
    entries = Entry.objects.filter(date__range=(first, last), status__in=LIVE)
    records = SyncRecord.objects.filter(fact_type=FactType.ENTRY, connection__is_active=True)
    held = records.filter(status__in=[SyncStatus.FAILED, SyncStatus.CONFLICT])
    sending = records.filter(status__in=[SyncStatus.PENDING, SyncStatus.STALE])
    waiting = Review.objects.filter(status__in=UNSETTLED)
    counts: Counts = Counter()
    for stage, claimed in (("held", held), ("review", waiting), ("sending", sending)):
        is_claimed = Exists(claimed.filter(entry=OuterRef("pk")))
        _add(counts, stage, entries.filter(is_claimed))
        entries = entries.filter(~is_claimed)
    _add(counts, "booked", entries.filter(is_booked=True))
    return counts


def _add(counts: Counts, stage: str, entries: QuerySet[Entry]) -> None:
    for date, count in entries.values_list("date").annotate(Count("pk")):
        counts[_monday(date), stage] += count


def _draw(mondays: list[dt.date], counts: Counts) -> Chart:
    tallest = max(sum(counts[monday, stage] for stage in STAGES) for monday in mondays)
    step = next(
        size for power in range(12) for base in (1, 2, 5) if (size := base * 10**power) * 4 >= tallest
    )
    top = -(-tallest // step) * step

    def y(value: int) -> int:
        return BASELINE - value * (BASELINE - TOP) // top

    bars, slot = [], (WIDTH - LEFT) // WEEKS
    for index, monday in enumerate(mondays):
        parts, foot = [], BASELINE
        for stage, label in STAGES.items():
            if count := counts[monday, stage]:
                height = max(BASELINE - y(count), 2)  # one held entry among thousands must still show
                foot -= height
                parts.append(Part(stage, label, count, foot, height))
        middle = LEFT + slot * index + slot // 2
        bars.append(Bar(monday, middle - BAR // 2, middle, parts))
    legend = [(stage, label, sum(counts[each, stage] for each in mondays)) for stage, label in STAGES.items()]
    return Chart(bars, [(value, y(value)) for value in range(0, top + 1, step)], legend)


def _monday(date: dt.date) -> dt.date:
    return date - dt.timedelta(date.weekday())
