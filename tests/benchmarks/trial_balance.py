"""Times a trial balance as of a day late in a month, in small books and in large."""

import datetime as dt

from tests.benchmarks import report
from tests.benchmarks._books import execute, median_milliseconds, two_sizes, use_database

AS_OF = dt.date(2026, 12, 27)


def trial_balance(workspace, size):
    from accounting.reports.actions import REPORTS, run_report
    from accounting.reports.formats import as_json
    from accounting.reports.selection import Selection
    from accounting.workspaces.actor import Actor

    actor, selection = Actor.system(workspace), Selection(workspace=workspace, end=AS_OF)
    return lambda: as_json(run_report(actor, REPORTS["trial-balance"], selection))


def assert_it_is_the_sum_of_the_rows(size):
    from accounting.models import Workspace

    use_database(f"books_{size}")
    [(debits,)] = execute(
        "SELECT sum(greatest(balance, 0)) FROM ("
        " SELECT sum(amount) AS balance FROM accounting_journalrow"
        " WHERE date <= %s GROUP BY account_id) accounts",
        [AS_OF],
    )
    shown = trial_balance(Workspace.objects.get(), size)()
    assert shown["totalDebit"] == shown["totalCredit"] == f"{debits:.2f}"


def main():
    with two_sizes(__doc__) as sizes:
        small, large = median_milliseconds(sizes, trial_balance)
        assert_it_is_the_sum_of_the_rows(sizes[1])
    report(
        "A trial balance",
        [
            (f"Milliseconds at {sizes[0]:,} entries", f"{small:.1f}", "", True),
            (f"Milliseconds at {sizes[1]:,} entries", f"{large:.1f}", "", True),
            ("Ratio", f"{large / small:.2f}", "at most 3", large / small <= 3),
        ],
    )


if __name__ == "__main__":
    main()
