"""`make simulate`. It is not among the tests, since it takes as long as it is told to."""

import os
from collections import Counter

import pytest

from .world import simulate

# Rounds, and entries in a round. Small companies meet more trouble a fact, and large ones fill batches.
SIZES = [(12, 6), (10, 200), (10, 60), (10, 200), (10, 200)]


@pytest.mark.django_db(transaction=True)
def test_long_run(request):
    sandbox = request.getfixturevalue(os.environ["LEDGER"])
    wanted, seed = int(os.environ["FACTS"]), int(os.environ["SEED"])
    totals, failed = Counter(), {}
    try:
        while totals["facts"] < wanted:
            rounds, entries = SIZES[seed % len(SIZES)]
            counts, faults = simulate(sandbox, seed, rounds=rounds, entries_a_round=entries)
            totals += counts + Counter(companies=1)
            print(f"seed {seed}: {totals['facts']:,} facts so far", faults or "", flush=True)
            failed |= {seed: faults} if faults else {}
            seed += 1
    finally:
        print(*(f"{count:>9,}  {name}" for name, count in sorted(totals.items())), sep="\n")
    assert failed == {}
