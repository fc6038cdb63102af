"""The lot report: yield, bins, Pareto, outliers and every test's histogram on one page."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from reports.export.distributions import Distribution, Outlier, distributions
from reports.export.methods import Methods
from reports.lot.bins import HARD_BINS
from reports.lot.yields import JUDGED, Attempt, final_attempts, summarize
from reports.pages.plots import Axis, make_axis
from reports.pages.templating import render
from reports.record import Record
from reports.storage import write_whole

CAPABLE = 1.33  # the customary least Ppk
_MOST_SHOWN = 8
_LEFT, _RIGHT, _HEIGHT, _BARS = 14, 286, 70, 45


@dataclass(frozen=True)
class Histogram:
    """In pixels. A bar is its left edge, its height, and the height of its rejected part."""

    of: Distribution
    axis: Axis
    bars: list[tuple[float, float, float]]
    bar_width: float
    limits: list[float]
    window: list[float]
    rejected: int
    off_scale: int

    @property
    def concern(self) -> tuple[int, int, float]:
        """Sorts the worst first."""
        ppk = math.inf if self.of.ppk is None else self.of.ppk
        return -self.rejected, -len(self.of.outliers), ppk


def write_lot_report(attempts: Sequence[Attempt], records: Iterable[Record], path: Path) -> None:
    """Report on attempts of one chip in the order of testing, and on their records."""
    totals = summarize(attempts)
    final = final_attempts(attempts)
    final_ids = {attempt.id for attempt in final}
    methods = Methods()

    def judged() -> Iterator[Record]:
        for attempt, record in zip(attempts, records, strict=True):
            methods.note(attempt, record)
            if record.id in final_ids:
                yield record

    tests = distributions(judged())
    histograms = [_histogram(test) for test in tests]
    rows: dict[str, list[Histogram]] = {}
    for histogram in histograms:
        rows.setdefault(histogram.of.test.row, []).append(histogram)
    worrying = sorted(
        (h for h in histograms if h.concern < (0, 0, CAPABLE)), key=lambda h: h.concern
    )
    outliers: dict[tuple[str, str], list[Outlier]] = {}
    for outlier in sorted((o for test in tests for o in test.outliers), key=lambda o: -o.distance):
        outliers.setdefault((outlier.lot, outlier.serial), []).append(outlier)
    page = render(
        "lot.html",
        first=attempts[0],
        lots=list(dict.fromkeys(a.lot for a in attempts)),
        facts=_facts(attempts),
        totals=totals,
        changed=methods.changed(),
        passed_after_change=methods.passed_after_change(final),
        set_aside=_not_passed(attempts, final),
        unjudged={name: n for name, n in totals.attempts.items() if name not in JUDGED},
        never_judged=len({a.unit for a in attempts}) - totals.units,
        cumulative=list(itertools.accumulate(count for _, count in totals.failures)),
        hard_bins=HARD_BINS,
        bins=sorted(Counter((a.hard_bin, a.bin_name, a.soft_bin) for a in attempts).items()),
        final_bins=Counter((a.hard_bin, a.bin_name, a.soft_bin) for a in final),
        outliers=list(outliers.values()),
        screened=sum(bool(test.windows) for test in tests),
        tests=len(tests),
        worrying=worrying[:_MOST_SHOWN],
        worrying_count=len(worrying),
        capable=CAPABLE,
        rows=rows,
    )
    write_whole(path, page.encode())


def _not_passed(
    attempts: Sequence[Attempt], final: Sequence[Attempt]
) -> list[tuple[str, list[str]]]:
    """The serials to take out of the lot, by their last bin."""
    several_lots = len({attempt.lot for attempt in attempts}) > 1
    serials: dict[str, list[str]] = {}
    for last in {attempt.unit: attempt for attempt in (*attempts, *final)}.values():
        if last.verdict != "pass":
            name = f"{last.serial} (lot {last.lot})" if several_lots else last.serial
            serials.setdefault(last.bin_name, []).append(name)
    return sorted(serials.items(), key=lambda item: (-len(item[1]), item[0]))


def _facts(attempts: Sequence[Attempt]) -> dict[str, str]:
    def every(values: Iterable[str]) -> str:
        return ", ".join(sorted(set(values) - {""})) or "–"

    return {
        "First attempt": f"{attempts[0].started:%Y-%m-%d %H:%M} UTC",
        "Last attempt": f"{attempts[-1].started:%Y-%m-%d %H:%M} UTC",
        "Profile": every(a.profile for a in attempts),
        "Stations": every(a.station for a in attempts),
        "Operators": every(a.operator for a in attempts),
    }


def _histogram(test: Distribution) -> Histogram:
    limits = [bound for bound in (test.test.low, test.test.high) if bound is not None]
    axis = make_axis(_extent(test, limits), "", test.test.unit, _LEFT, _RIGHT)
    shown = test.values.clip(axis.low, axis.high)
    counts, edges = np.histogram(shown, _BARS, (axis.low, axis.high))
    rejected, _ = np.histogram(shown[test.rejected], edges)

    def height(count: int) -> float:  # one unit in ten thousand still shows
        return round(max(3.0, float(_HEIGHT * count / counts.max())), 1) if count else 0

    window = test.windows[0] if len(test.windows) == 1 else ()
    return Histogram(
        of=test,
        axis=axis,
        bars=[
            (axis.pixel(float(edge)), height(count), height(bad))
            for edge, count, bad in zip(edges, counts, rejected, strict=False)
            if count
        ],
        bar_width=round((_RIGHT - _LEFT) / _BARS - 0.6, 1),
        limits=[axis.pixel(bound) for bound in limits],
        window=[axis.pixel(b) for b in window if axis.low < b < axis.high and b not in limits],
        rejected=int(test.rejected.sum()),
        off_scale=int((shown != test.values).sum()),
    )


def _extent(test: Distribution, limits: list[float]) -> list[float]:
    """The limits and the bulk of the values. A dead part must not squeeze the rest into one bar."""
    bulk = [*np.quantile(test.values, [0.05, 0.95], method="nearest").tolist(), *limits]
    bulk += [bound for outlier in test.outliers for bound in outlier.window]
    room = (max(bulk) - min(bulk)) / 2 or math.inf
    ends = max(test.summary.minimum, min(bulk) - room), min(test.summary.maximum, max(bulk) + room)
    return [*bulk, *ends]
