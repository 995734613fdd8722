"""Each module here is one benchmark: `python -m tests.benchmarks.NAME`. `make bench` runs them all."""

import os
import sys


def report(title, figures):
    """Prints (name, value, target, is_met) rows, and exits non-zero if a target is missed."""
    print(f"\n{title} ({os.cpu_count()} cores, load {os.getloadavg()[0]:.1f})")
    for name, value, target, is_met in figures:
        verdict = f"{target}: {'met' if is_met else 'MISSED'}" if target else ""
        print(f"  {name:<44}{value:>10}  {verdict}".rstrip())
    if not all(is_met for *_, is_met in figures):
        sys.exit(1)
