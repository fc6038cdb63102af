"""Each test's measured values over many units, and the outliers among them."""

from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from reports import statistics
from reports.lot.bins import name_of
from reports.record import Record, Result
from reports.statistics.process import PART_AVERAGE_MINIMUM

Values = NDArray[np.float64]


@dataclass(frozen=True)
class Outlier:
    lot: str
    serial: str
    test: Result
    value: float
    centre: float
    window: tuple[float, float]  # never outside the test's limits
    distance: float  # from the centre, in half-widths of the window before it met those limits


@dataclass(frozen=True)
class Distribution:
    test: Result  # names the test, and holds the tightest limits that it was judged by
    parameter: str
    limits_varied: bool
    values: Values
    rejected: NDArray[np.bool_]  # failed or inconclusive
    summary: statistics.Summary
    ppk: float | None
    windows: list[tuple[float, float]]  # of part average testing, one for each lot screened
    outliers: list[Outlier]


@dataclass
class _Readings:
    first: Result
    limits: set[tuple[float | None, float | None]] = field(default_factory=set)
    # Unit, value, uncertainty and rejected, flat: a large lot has millions of readings.
    numbers: "array[float]" = field(default_factory=lambda: array("d"))


def distributions(records: Iterable[Record]) -> list[Distribution]:
    """From one record a unit, in the order in which the tests first ran."""
    tests: dict[tuple[str, str], _Readings] = {}
    parameters: dict[str, str] = {}
    lots: dict[str, int] = {}
    units: list[tuple[str, str]] = []
    passed_in_lot: list[int] = []  # -1 for a unit that did not pass
    for index, record in enumerate(records):
        units.append((record.lot, record.serial))
        lot = lots.setdefault(record.lot, len(lots))
        passed_in_lot.append(lot if record.verdict == "pass" else -1)
        parameters.update((row.id, row.parameter) for row in record.rows)
        for result in record.results:
            unjudged = result.verdict in ("error", "not_run")
            if result.method != "measured" or result.value is None or unjudged:
                continue
            key = (name_of(result), result.unit)
            readings = tests.get(key) or tests.setdefault(key, _Readings(result))
            readings.limits.add((result.low, result.high))
            rejected = result.verdict in ("fail", "inconclusive")
            readings.numbers.extend((index, result.value, result.uncertainty or 0, rejected))
    groups = np.array(passed_in_lot, dtype=np.intp)
    return [
        _distribution(r, parameters.get(r.first.row, ""), units, groups) for r in tests.values()
    ]


def _distribution(
    readings: _Readings, parameter: str, units: list[tuple[str, str]], groups: NDArray[np.intp]
) -> Distribution:
    owners, values, uncertainties, rejected = np.array(readings.numbers).reshape(-1, 4).T
    owners = owners.astype(np.intp)
    low = max((low for low, _ in readings.limits if low is not None), default=None)
    high = min((high for _, high in readings.limits if high is not None), default=None)
    test = readings.first.model_copy(update={"low": low, "high": high})
    varied = len(readings.limits) > 1
    windows, outliers = [], []
    for lot in np.unique(groups[groups >= 0]):
        passing = groups[owners] == lot
        if len(np.unique(owners[passing])) < PART_AVERAGE_MINIMUM:
            continue
        centre, reach = _screen(values[passing], uncertainties[passing])
        if not reach:
            continue
        window = (
            centre - reach if low is None or varied else max(centre - reach, low),
            centre + reach if high is None or varied else min(centre + reach, high),
        )
        windows.append(window)
        for at in np.flatnonzero(passing & (abs(values - centre) > reach)):
            value = float(values[at])
            distance = abs(value - centre) / reach
            name, serial = units[owners[at]]
            outliers.append(Outlier(name, serial, test, value, centre, window, distance))
    ppk = None if varied else statistics.capability(values, low, high).ppk
    return Distribution(
        test=test,
        parameter=parameter,
        limits_varied=varied,
        values=values,
        rejected=rejected.astype(bool),
        summary=statistics.summary(values),
        ppk=ppk.value if ppk else None,
        windows=windows,
        outliers=outliers,
    )


def _screen(values: Values, uncertainties: Values) -> tuple[float, float]:
    """The centre of the passing parts, and how far from it one may lie; 0 if that is unknown.

    Six spreads can be less than one step of the instrument. Quantisation alone makes the
    expanded uncertainty 0.58 steps, so twice that always spans a step.
    """
    centre = float(np.median(values))
    limits = statistics.part_average_limits(values)
    return centre, max(limits.high - centre if limits else 0, 2 * float(np.median(uncertainties)))
