"""Rate limits."""

import time


class SlidingWindow:
    """Lets at most `limit` requests hold a place at once, each for `seconds`."""

    def __init__(self, limit: int, seconds: float = 0) -> None:
        self.limit = limit
        self.seconds = seconds
        self._free_at: list[float] = []

    def is_full(self) -> bool:
        now = time.time()
        self._free_at = [moment for moment in self._free_at if moment > now]
        return len(self._free_at) >= self.limit

    def hold(self, seconds: float | None = None) -> None:
        """Take a place. A limit on concurrent requests passes the time that this one lasts."""
        self._free_at.append(time.time() + (self.seconds if seconds is None else seconds))
