"""Days and moments as Xero reads and writes them. Inside, a day is ISO text and a moment is milliseconds."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)


def parse_moment(text: str) -> int:
    """Read ISO 8601, as UTC if it names no zone, or Xero's own form. Raises ValueError."""
    if match := re.fullmatch(r"/Date\((-?\d{1,14})(?:[+-]\d{4})?\)/", text):
        return int(match[1])
    if not re.match(r"\d{4}-\d\d-\d\d", text):
        raise ValueError(f"Not a date: {text!r}")
    moment = datetime.fromisoformat(text)
    return ((moment if moment.tzinfo else moment.replace(tzinfo=UTC)) - EPOCH) // MILLISECOND


def iso(moment: int, timespec: str = "seconds") -> str:
    return (EPOCH + moment * MILLISECOND).replace(tzinfo=None).isoformat(timespec=timespec)


def wire_moment(moment: int) -> str:
    return f"/Date({moment}+0000)/"


@lru_cache(maxsize=4096)
def wire_day(day: str) -> str:
    return wire_moment(parse_moment(day))
