"""Rate limits."""

import time
from heapq import heappop, heappush


class SlidingWindow:
    """Lets at most `limit` requests hold a place at once, each for `seconds`."""

    def __init__(self, limit: int, seconds: float = 0) -> None:
        self.limit = limit
        self.seconds = seconds
        self._free_at: list[float] = []

    def remaining(self) -> int:
        now = time.time()
        while self._free_at and self._free_at[0] <= now:
            heappop(self._free_at)
        return max(self.limit - len(self._free_at), 0)

    def is_full(self) -> bool:
        return not self.remaining()

    def seconds_until_free(self) -> float:
        return self._free_at[0] - time.time() if self.is_full() else 0

    def hold(self, seconds: float | None = None) -> None:
        """Take a place. A limit on concurrent requests passes the time that this one lasts."""
        heappush(self._free_at, time.time() + (self.seconds if seconds is None else seconds))
