"""Each feature keeps its own models. Django finds them through this module."""

from .monitoring.models import Heartbeat
from .tallies.models import Tally

__all__ = ["Heartbeat", "Tally"]
