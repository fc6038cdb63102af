import math
from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench.chips.finding import find_chip
from bench.judging.limits import Limits
from bench.judging.verdicts import judge, resolves
from dut.rows import Bounds
from instruments.reading import Reading
from reports.errors import Refused
from reports.record import Record, Result, RowInfo

WINDOW = Bounds(95, 105, 115)
HV856 = find_chip("hv856").datasheet


@pytest.mark.parametrize(
    ("value", "guarded", "simple"),
    [
        (105, "pass", "pass"),
        (114, "pass", "pass"),
        (114.5, "inconclusive", "pass"),
        (115, "inconclusive", "pass"),
        (116, "inconclusive", "fail"),
        (116.5, "fail", "fail"),
        (95.5, "inconclusive", "pass"),
        (93.5, "fail", "fail"),
    ],
)
def test_decision_rules(value, guarded, simple):
    reading = Reading(value, 1.0)
    assert (judge(reading, WINDOW), judge(reading, WINDOW, "simple")) == (guarded, simple)


@pytest.mark.parametrize("rule", ["guarded", "simple"])
@pytest.mark.parametrize("bounds", [WINDOW, Bounds(low=0), Bounds(high=0), Bounds()])
@pytest.mark.parametrize("bad", [math.nan, math.inf, -math.inf, 9.9e37, -9.9e37, 9.91e37])
def test_what_is_no_number_is_an_error(bad, bounds, rule):
    assert judge(Reading(bad, 0.1), bounds, rule) == "error"
    assert judge(Reading(105, bad), bounds, rule) == "error"


@given(st.floats(80, 130), st.floats(0, 15), st.floats(-1, 1))
def test_a_guarded_verdict_is_right_whenever_the_uncertainty_holds(true, uncertainty, share):
    verdict = judge(Reading(true + 0.999 * share * uncertainty, uncertainty), WINDOW)
    assert verdict in ("inconclusive", "pass" if WINDOW.holds(true) else "fail")


def test_a_bench_that_cannot_resolve_a_row_is_known():
    assert resolves(Reading(105, 10), WINDOW)
    assert not resolves(Reading(105, 10.1), WINDOW)


@pytest.mark.parametrize(
    ("row", "vdd", "low", "high"),
    [
        ("iddq", 3, None, 150e-9),
        ("fsw", 3, 108800, 147200),
        ("tsu", 3, None, 30e-9),
        ("fclk", 3, 1e6, None),
        ("vlow", 2.6, 0.52, None),
        ("vhigh", 5.5, None, 4.4),
    ],
)
def test_bounds_are_exact_in_base_units_and_reversed_for_inputs(row, vdd, low, high):
    bounds = HV856.rows[row].bounds("", {"vdd": vdd})
    assert (bounds.low, bounds.high) == (low, high)


def limits_from(tmp_path, line):
    path = tmp_path / "limits.csv"
    path.write_text(f"row,min,max,conditions\n{line}\n", encoding="utf-8")
    return Limits(HV856, path)


def test_a_house_limit_tightens_only_where_it_applies(tmp_path):
    limits, row = limits_from(tmp_path, "iddq,,0.12 µA,vdd=5.5"), HV856.rows["iddq"]
    assert limits.bounds(row, "", {"vdd": 5.5}) == (Bounds(None, 100e-9, 120e-9), True)
    assert limits.bounds(row, "", {"vdd": 2.6}) == (Bounds(None, 100e-9, 150e-9), False)


@pytest.mark.parametrize("line", ["iddq,,151 nA,", "vcs,94 V,,", "tsu,,35 ns,", "vlow,0.6 V,,"])
def test_a_house_limit_wider_than_the_datasheet_is_refused(tmp_path, line):
    with pytest.raises(Refused, match=r"line 2.*wider than the datasheet"):
        limits_from(tmp_path, line)


@pytest.mark.parametrize(
    ("verdicts", "changes", "expected"),
    [
        (["pass", "info"], {}, "pass"),
        (["pass", "info"], {"partial": True}, "partial"),
        (["pass"], {"partial": True}, "partial"),
        (["pass"], {}, "inconclusive"),
        ([], {"partial": True}, "inconclusive"),
        (["pass", "not_run"], {}, "inconclusive"),
        (["inconclusive", "pass"], {}, "inconclusive"),
        (["fail", "inconclusive"], {}, "fail"),
        (["fail", "error"], {}, "error"),
        (["pass", "info"], {"safe": False}, "error"),
        (["pass", "info"], {"problems": ["the disk is full"]}, "error"),
        (["pass", "info"], {"contact": "open"}, "error"),
    ],
)
def test_a_unit_passes_only_on_evidence(verdicts, changes, expected):
    record = Record(
        id="1",
        chip="x",
        serial="1",
        virtual=True,
        started=datetime.now(UTC),
        rows=[RowInfo(id=name, kind="limit", parameter=name) for name in "ab"],
        results=[Result(row=row, verdict=v) for row, v in zip("ab", verdicts, strict=False)],
        **{"safe": True} | changes,
    )
    record.conclude()
    assert record.verdict == expected
    record.conclude(interrupted=True)
    assert record.exit_status == 3


def test_a_house_limit_at_no_corner_of_its_row_is_refused(tmp_path):
    with pytest.raises(Refused, match=r"line 2: fsw is never.*VDD 2.6 V; VDD 5.5 V"):
        limits_from(tmp_path, "fsw,120 kHz,130 kHz,vdd=3.0 V")
