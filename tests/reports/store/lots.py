"""Made-up production units, whose verdicts follow from their evidence."""

import itertools
import random
import uuid
from datetime import UTC, datetime, timedelta

from reports.record import Record, Result, RowInfo
from reports.store import open_store

ODD_TEXT = "=1+1 '; DROP TABLE x; -- \x00\x1b[31m \\n \\ <b>&\"%_ µ 日本 🙂 \udcff\u202e $x_{$"
_TICKS = itertools.count()
# Row, unit, limits, and the centre and spread of the parts.
_ROWS = [
    ("vlamp", "V", 160, 200, 181, 3),
    ("iddq", "A", None, 150e-9, 60e-9, 9e-9),
    ("fsw", "Hz", 80e3, 120e3, 104e3, 3e3),
    ("dmax", "%", 85, None, 89, 0.6),
    ("rsw", "Ω", None, 7, 4.5, 0.3),
]


def reading(row="vlamp", value=180.0, verdict="pass", **fields):
    defaults = {"unit": "V", "low": 160, "high": 200, "uncertainty": 0.5}
    return Result(row=row, value=value, verdict=verdict, **{**defaults, **fields})


def unit(serial="S1", results=None, *, interrupted=False, **fields):
    """Each unit starts ten seconds after the one made before it."""
    started = datetime(2026, 3, 2, 8, tzinfo=UTC) + timedelta(seconds=10 * next(_TICKS))
    defaults = {
        "id": uuid.uuid4().hex,
        "chip": "hv856",
        "lot": "L1",
        "virtual": True,
        "safe": True,
        "profile": "production",
        "started": started,
        "finished": started + timedelta(seconds=4.25),
    }
    results = [reading()] if results is None else results
    record = Record(serial=serial, results=results, **{**defaults, **fields})
    record.conclude(interrupted=interrupted)
    return record


def failing(serial, *rows, **fields):
    return unit(serial, [reading(row, 210.0, "fail") for row in rows], **fields)


def random_units(count, tests, seed=1):
    """A lot of normal parts, of which about one in twelve has one reading far off."""
    chance = random.Random(seed)
    rows = [RowInfo(id=row[0], kind="limit", parameter=f"Parameter {row[0]}") for row in _ROWS]
    for index in range(count):
        odd = chance.randrange(12 * tests)
        results = []
        for test in range(tests):
            row, name, low, high, centre, spread = _ROWS[test % len(_ROWS)]
            value = chance.gauss(centre, spread * (9 if test == odd else 1))
            inside = (low is None or value >= low) and (high is None or value <= high)
            conditions = {"vdd": 3.3, "lamp": test // len(_ROWS) + 1}
            limits = {"unit": name, "low": low, "high": high, "uncertainty": spread / 4}
            verdict = "pass" if inside else "fail"
            results.append(reading(row, value, verdict, conditions=conditions, **limits))
        yield unit(f"S{index:05}", results, rows=rows, station="line-1", operator="day shift")


def fill(target, records):
    with open_store(target) as store:
        for record in records:
            store.add(record)
    return target


def stored(target, **selection):
    with open_store(target, create=False) as store:
        return list(store.records(store.attempts(**selection)))
