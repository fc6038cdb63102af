"""What a sweep would run, and what it refuses. No bench is opened."""

import itertools
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import pytest

from bench.chips.finding import built_in_chips, find_chip
from bench.jobs.characterize.plan import make_plan
from bench.jobs.characterize.request import read_request
from bench.plugin.tester import with_tester
from bench.run.options import Options
from reports.errors import Refused


@cache
def steps_of(chip):
    return with_tester(find_chip(chip), Options(), lambda tester: tester.steps)


def plan(rows, *axes, chip="hv856", bench=None, sheet=None, **units):
    steps = [s for s in steps_of(chip) if not rows or {r.id for r in s.rows} & set(rows.split())]
    found = find_chip(chip)
    found = replace(found, datasheet=found.datasheet.model_copy(update=sheet)) if sheet else found
    tester = SimpleNamespace(chip=found, steps=steps)
    return make_plan(tester, Options(bench=bench), read_request(axes=axes, **units))


def marks(planned, *names):
    return {
        tuple(p.step.conditions.get(name) for name in names): (p.outside, p.beyond)
        for p in planned.points
    }


def edited_bench(tmp_path, old, new):
    """Only ever read: its addresses are examples."""
    text = find_chip("hv856").wiring.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "bench.toml").write_text(text.replace(old, new, 1), encoding="utf-8")
    return {"bench": tmp_path / "bench.toml", "serials": "A1"}


@pytest.mark.parametrize("chip", built_in_chips())
def test_without_axes_a_sweep_is_the_plans_own_tests(chip):
    points = plan("", chip=chip).points
    assert {p.base for p in points} == set(steps_of(chip))
    assert all(p.step.conditions == p.base.conditions and not p.outside for p in points)


@pytest.mark.parametrize("chip", built_in_chips())
def test_every_chip_can_be_swept_over_vdd(chip):
    points = plan("", "vdd=2.8,3.0", chip=chip).points
    assert {p.step.family for p in points} == {step.family for step in steps_of(chip)}
    assert {p.step.at["vdd"] for p in points if p.moves} == {2.8, 3.0}


def test_corners_that_become_one_point_run_once_and_are_marked():
    planned = plan("fsw", "vdd=1.5,2,2.6,4,5.5")
    assert len(planned.points) == 5
    assert marks(planned, "vdd") == {
        (1.5,): (["vdd"], ["vdd"]),
        (2.0,): (["vdd"], []),
        **{(volts,): ([], []) for volts in (2.6, 4.0, 5.5)},
    }


def test_a_row_with_one_condition_is_covered_only_there():
    assert marks(plan("iin", "vdd=3.0,3.1", "temperature=25,26"), "vdd", "temperature") == {
        (3.0, 25): ([], []),
        (3.1, 25): (["vdd"], []),
        (3.0, 26): (["temperature"], []),
        (3.1, 26): (["temperature", "vdd"], []),
    }


def test_a_code_is_covered_where_the_plan_or_the_table_has_it():
    assert marks(plan("fel", "vdd=3", "code=0,5"), "code") == {
        (0,): (["code"], []),
        (5,): ([], []),
    }
    assert marks(plan("typical_performance", "code=0,5"), "code") == {
        (0,): ([], []),
        (5,): ([], []),
    }


def test_an_axis_neither_repeats_nor_labels_a_test_that_does_not_depend_on_it():
    planned = plan("iddq fel", "vin=2.5,3", "code=1,2", "load=none,lamps")
    idle = [p for p in planned.points if p.step.rows[0].id == "iddq"]
    assert [p.step.conditions for p in idle] == [p.base.conditions for p in idle]
    assert len(idle) == len(plan("iddq").points)
    assert len(planned.points) - len(idle) == 2 * 8  # the row's own two supplies


def test_a_load_is_really_fitted_and_never_taken_from_a_test_that_needs_it():
    points = plan("vcs iin", "vdd=3", "load=NONE,Lamps").points
    assert {
        (p.step.rows[0].id, p.step.conditions["load"], "lamps" in p.step.setup.parts, *p.outside)
        for p in points
    } == {("vcs", "none", False), ("vcs", "lamps", True, "load"), ("iin", "lamps", True)}


def test_a_label_selects_and_its_setup_follows():
    points = plan("ilogic", "vdd=3", "pin=sdi").points
    assert [(p.step.conditions["pin"], p.step.setup.smu) for p in points] == [("SDI", "SDI")] * 2


def test_slow_axes_are_outermost():
    steps = [p.step for p in plan("vcs iddq", "vdd=4.0,3", "temperature=85,-40,25,0").points]
    assert [c for c, _ in itertools.groupby(s.celsius for s in steps)] == [25, -40, 0, 85]
    assert len(list(itertools.groupby((s.celsius, s.setup) for s in steps))) == 4 * 2
    assert len(list(itertools.groupby((s.celsius, s.setup, s.at["vdd"]) for s in steps))) == 16


@pytest.mark.parametrize(
    ("rows", "axis", "message"),
    [
        ("iddq", "vdd=3,7.1", "7.1 V on VDD.*absolute rating"),
        ("vcs", "vdd=-1", "absolute rating"),
        ("vcs", "vin=6", "switch current"),
        ("ics", "vcs=121", "121 V on CS"),
        ("idd", "vcs=121", "121 V on CS"),
        ("rsw", "isw=0.6", "rating of relay"),
        ("vcs", "temperature=86", "beyond HV856's rating"),
        ("vcs", "temperature=-41", "beyond HV856's rating"),
        ("vcs", "vddd=3", "Did you mean vdd"),
        ("iddq", "vin=3", "no selected test can be run at VIN 3 V"),
        ("iin", "load=none", "no selected test can be run at load none"),
        ("vcs", "load=lamp", "Did you mean lamps"),
        ("vlamp", "lamp=EL4", "no plan knows"),
        ("fel", "code=1.5", "whole numbers"),
    ],
)
def test_refused(rows, axis, message):
    with pytest.raises(Refused, match=message):
        plan(rows, axis)


def test_a_temperature_rating_opens_the_range_up_to_the_fixtures(tmp_path):
    sheet = {"absolute_celsius": (-65, 150)}
    with pytest.raises(Refused, match="beyond the fixture's rating"):
        plan("vcs", "temperature=100", sheet=sheet)
    hot = edited_bench(tmp_path, "\n[instruments", "fixture_celsius = [0, 125]\n[instruments")
    assert marks(plan("vcs", "temperature=100", sheet=sheet, **hot)) == {
        (): (["temperature"], ["temperature"])
    }


def test_the_bench_files_own_limits(tmp_path):
    cool = edited_bench(tmp_path, "\n[instruments", "fixture_celsius = [0, 70]\n[instruments")
    with pytest.raises(Refused, match="beyond the fixture's rating"):
        plan("vcs", "temperature=71", **cool)
    weak = edited_bench(tmp_path, "max_volts = 7\n", "max_volts = 5.5\n")
    with pytest.raises(Refused, match="translator"):
        plan("fel", "vdd=6", **weak)
    with pytest.raises(Refused, match="needs its parts' names"):
        plan("vcs", bench=weak["bench"], seeds="1")


def test_size_limit():
    with pytest.raises(Refused, match="more than 100,000 points"):
        plan("vcs", "vdd=2:6:0.01", "vin=1:4:0.01")
