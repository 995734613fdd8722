"""Each key's requests in a minute, counted in Redis so that all web processes share the count."""

import hashlib
import logging
import time
from functools import cache

from django.conf import settings
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry
from rest_framework.exceptions import Throttled

WINDOW_SECONDS = 60
TIMEOUT_SECONDS = 0.5
REST_SECONDS = 5

logger = logging.getLogger(__name__)


class _Counter:
    """Counts nothing while Redis is away: taking entries in matters more than the limit."""

    def __init__(self, url: str) -> None:
        self.resting_until = 0.0
        self.redis = Redis.from_url(
            url,
            socket_timeout=TIMEOUT_SECONDS,
            socket_connect_timeout=TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )

    def add_one(self, name: str) -> int:
        if time.monotonic() < self.resting_until:
            return 0
        try:
            with self.redis.pipeline(transaction=False) as commands:
                commands.incr(name)
                commands.expire(name, 2 * WINDOW_SECONDS)
                return int(commands.execute()[0])
        except RedisError:
            self.resting_until = time.monotonic() + REST_SECONDS
            logger.warning("Redis is not answering. API keys have no rate limit until it does.")
            return 0


_counter_at = cache(_Counter)


def count_request(key: str) -> None:
    """Raises `Throttled` once the key has used up this minute."""
    if not settings.RATE_LIMIT_URL:
        return
    window, elapsed = divmod(int(time.time()), WINDOW_SECONDS)
    name = f"{settings.REDIS_PREFIX}requests:{hashlib.sha256(key.encode()).hexdigest()[:32]}:{window}"
    if _counter_at(settings.RATE_LIMIT_URL).add_one(name) > (most := settings.API_REQUESTS_PER_MINUTE):
        raise Throttled(WINDOW_SECONDS - elapsed, f"A key may send {most:,} requests a minute.")
