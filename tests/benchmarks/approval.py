"""Times approving one review and approving 1,000, through the API, with QuickBooks waiting for them."""

import argparse
import gc
import statistics
import time

from tests.benchmarks import report
from tests.benchmarks._books import database, execute
from tests.benchmarks._ledgers import connect, quickbooks, send_bills

BATCH, SINGLES = 1000, 20


def measure(sandbox, rounds):
    """Milliseconds for each kind of request. Each commits, with fsync on, and wakes a worker."""
    from django.test import Client

    from moonlight.cli.web import OBJECTS_BETWEEN_COLLECTIONS
    from providers.models import SyncRecord
    from reviews.models import Review
    from tests.fixtures import Books

    books = Books()
    api = Client(headers={"Host": "localhost", "X-API-Key": books.api_key})
    times = {"single": [], "list of one": [], "batch": []}

    def timed(name, send, path, body):
        started = time.perf_counter()
        reply = send(f"/accounting/reviews/{path}", body, content_type="application/json")
        times[name].append(1000 * (time.perf_counter() - started))
        assert reply.status_code == 200, reply.content

    with books.scope():
        connect(books.actor, sandbox.add_company())
        count = rounds * (BATCH + 2 * SINGLES)
        send_bills(books.actor, range(count))
        execute("ANALYZE")
        ids = list(Review.objects.order_by("entry").values_list("pk", flat=True))
        gc.freeze()  # as the web server does
        gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
        for _ in range(rounds):
            for _ in range(SINGLES):
                timed("single", api.patch, f"{ids.pop()}/approve", {})
                timed("list of one", api.post, "batch-approve", {"reviewIds": [ids.pop()]})
            timed("batch", api.post, "batch-approve", {"reviewIds": [ids.pop() for _ in range(BATCH)]})
        assert SyncRecord.objects.filter(due_at__isnull=False).count() == count
    return [statistics.median(each) for each in times.values()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    rounds = parser.parse_args().rounds
    with quickbooks() as sandbox, database():
        single, listed, batch = measure(sandbox, rounds)
    report(
        "Approving reviews",
        [
            ("Milliseconds for one", f"{single:.1f}", "", True),
            ("Milliseconds for a batch of one", f"{listed:.1f}", "", True),
            (f"Milliseconds for a batch of {BATCH:,}", f"{batch:.0f}", "", True),
            ("Ratio to one", f"{batch / single:.1f}", "at most 30", batch / single <= 30),
            ("Ratio to a batch of one", f"{batch / listed:.1f}", "at most 30", batch / listed <= 30),
        ],
    )


if __name__ == "__main__":
    main()
