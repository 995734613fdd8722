"""The tests that every provider must pass. They need pytest, and neither Django nor a database.

class TestMyLedger(ProviderConformance):
    @pytest.fixture
    def bench(self):
        return Bench(MyProvider, MemoryHost(origin, credentials), lose_next_reply=...)
"""

import pytest

pytest.register_assert_rewrite("providers.conformance.bench", "providers.conformance.suite")

from .bench import Bench  # noqa: E402
from .host import MemoryHost  # noqa: E402
from .suite import ProviderConformance  # noqa: E402

__all__ = ["Bench", "MemoryHost", "ProviderConformance"]
