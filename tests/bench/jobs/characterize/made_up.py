"""Sweeps with chosen values, written as the command would write them."""

from contextlib import closing
from datetime import UTC, datetime

from reports.characterization.log import Header, Point, Run, Scope, Sweep, SweepLog
from reports.record import Result, RowInfo

ROWS = [
    RowInfo(id="vcs", kind="limit", parameter="Output", min="95", typ="105", max="115", unit="V"),
    RowInfo(id="tsu", kind="input", parameter="Setup", min="30", unit="ns"),
    RowInfo(id="fclk", kind="input", parameter="Clock", max="1", unit="MHz"),
]
BOUNDS = {
    "vcs": {"unit": "V", "low": 95, "high": 115},
    "tsu": {"unit": "s", "high": 30e-9},
    "fclk": {"unit": "Hz", "low": 1e6},
}


def point(row, serial, vdd, value, **fields):
    outside = ["vdd"] if vdd < 2.6 else []
    fields = {"verdict": "info" if outside else "pass", **BOUNDS[row], **fields}
    result = Result(row=row, conditions={"vdd": vdd, "temperature": 25}, value=value, **fields)
    return Point(
        serial=serial,
        key=f"{row} {vdd}",
        run="run",
        time=datetime(2025, 1, 1, tzinfo=UTC),
        seconds=1,
        outside=outside,
        beyond=[],
        results=[result],
    )


def ending(**fields):
    empty = {"problems": [], "instruments": [], "bench_seconds": {}, "doubted": []}
    return Run(
        **{
            "id": "run",
            "serial": "A",
            "operator": "",
            "safe": True,
            "checked": True,
            **empty,
            **fields,
        }
    )


def write_sweep(folder, points, *more):
    header = Header(
        chip="hv856",
        virtual=True,
        software="test",
        decision_rule="guarded",
        hashes={},
        planted={},
        nominal={"vdd": 3.0, "temperature": 25.0},
        rows=ROWS,
    )
    scope = Scope(
        axes={"vdd": sorted({p.results[0].conditions["vdd"] for p in points})},
        units=list(dict.fromkeys(p.serial for p in points)),
        points=len({p.key for p in points}),
        left_out={},
    )
    with closing(SweepLog(folder, Sweep(header))) as log:
        for entry in (scope, *points, *(more or [ending()])):
            log.add(entry)
    return log.sweep
