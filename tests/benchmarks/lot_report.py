"""A lot report of 10,000 units may take at most 12 times that of 1,000.

Run as `python -m tests.benchmarks.lot_report`. Also shows what the line waits for in the store.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from reports.export import export
from reports.store import open_store
from tests.reports.store.lots import fill, random_units

RESULTS_PER_UNIT = 50
MOST_RATIO = 12


def seconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def report_seconds(store, folder, times):
    """Processor time, over equal work for both sizes, so that other programs favour neither."""
    start = time.process_time()
    for _ in range(times):
        export(store, folder / "lot.html")
    return (time.process_time() - start) / times


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with open_store(folder / "line.sqlite") as store:
            adds = sorted(seconds(store.add, record) for record in random_units(200, 200))
        print(
            f"add(), 200 results: median {statistics.median(adds) * 1e3:.1f} ms, "
            f"95th percentile {adds[189] * 1e3:.1f} ms"
        )
        for units in (1_000, 10_000):
            fill(folder / f"{units}.sqlite", random_units(units, RESULTS_PER_UNIT))
        with open_store(folder / "1000.sqlite") as few, open_store(folder / "10000.sqlite") as many:
            export(few, folder / "lot.html")  # imports and templates are loaded before timing
            rounds = [
                (report_seconds(few, folder, times=10), report_seconds(many, folder, times=1))
                for _ in range(2)
            ]
            summary = min(seconds(many.summary, "L1") for _ in range(3))
    small, large = map(min, zip(*rounds, strict=True))
    print(f"running yield of 10,000 units: {summary * 1e3:.0f} ms")
    print(
        f"lot report, {RESULTS_PER_UNIT} results a unit, processor time, best of 2: "
        f"1,000 units {small:.2f} s, "
        f"10,000 units {large:.2f} s, ratio {large / small:.1f} (at most {MOST_RATIO})"
    )
    return 0 if large / small <= MOST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
