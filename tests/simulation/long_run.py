"""`make simulate`. It is not among the tests, since it takes as long as it is told to."""

import os
import time
from collections import Counter

import pytest

from .world import simulate

ROUNDS = 20
ENTRIES_A_ROUND = [6, 200, 60, 200, 200]


@pytest.mark.django_db(transaction=True)
def test_long_run(quickbooks):
    wanted, seed = int(os.environ["FACTS"]), int(os.environ["SEED"])
    totals, failed, started = Counter(), {}, time.monotonic()
    while totals["facts"] < wanted:
        entries_a_round = ENTRIES_A_ROUND[seed % len(ENTRIES_A_ROUND)]
        counts, faults = simulate(quickbooks, seed, rounds=ROUNDS, entries_a_round=entries_a_round)
        totals += counts + Counter(companies=1)
        print(
            f"seed {seed}: {totals['facts']:,} facts in {time.monotonic() - started:.0f} s",
            faults or "",
            flush=True,
        )
        failed |= {seed: faults} if faults else {}
        seed += 1
    print(*(f"{count:>9,}  {name}" for name, count in sorted(totals.items())), sep="\n")
    assert failed == {}
