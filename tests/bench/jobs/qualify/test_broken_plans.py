"""A sibling of HV856 whose plans are each broken in one way."""

import contextlib
import io
import json

import pytest

from bench.cli import main

DATASHEET = """
name = "Broken"
source = "HV856 with broken plans"
based_on = "hv856"
drop = [
    "test_regulated_voltage", "test_supply_current", "test_storage_current", "test_maximum_duty",
    "test_power_on_reset", "test_frequency_ratio", "test_each_bit_alone", "test_converter_bit",
    "test_latch_rule",
]

[rows.iddq]
min = 0

[rows.unmodelled]
kind = "limit"
table = "Made up"
parameter = "A limit that the model lacks"
unit = "V"
max = 1

[rows.flawless]
kind = "behaviour"
table = "Made up"
parameter = "A behaviour without defects"
"""
PLANS = """
from bench.plan import Reading, Setup, row
from bench.procedures.currents import current_at
from instruments.errors import BenchError
from test_plans.hv856.setups import RUNNING, lamps

@row("vcs")
def test_constant(verify):
    verify(Reading(105.0, 0.0, "V"))

@row("idd", setup=Setup(smu="CS"))
def test_wrong_pin(rig, chip, verify):
    chip.wake()
    verify(current_at(rig, 20.0))

@row("ics", setup=Setup(smu="CS"))
def test_unstated_error(rig, chip, verify):
    chip.wake()
    verify(current_at(rig, 75.0) * 1.05)

@row("fsw_fel_ratio")
def test_blind(verify):
    verify(Reading(256.0, 0.1))

@row("power_on_reset", setup=RUNNING)
def test_blames_the_bench(rig, measure, verify):
    if not all(lamp.is_dark for lamp in lamps(rig).values()):
        raise BenchError("a lamp is lit")
    verify(measure.volts(), "vcs")
    verify.equal(1, 1, "lamps")

@row("truth_table")
def test_rejects_every_part(verify):
    verify.equal(0, 1, "latch")

@row("unmodelled")
def test_unmodelled(verify):
    verify(Reading(0.5, 0.01, "V"))

@row("flawless")
def test_flawless(verify):
    verify.equal(1, 1)
"""
FAULTY = {
    "vcs": {"escape"},
    "idd": {"escape"},
    "ics": {"escape", "false reject"},
    "fsw_fel_ratio": {"escape", "missed defect"},
    "power_on_reset": {"bench error"},
}
UNQUALIFIED = {
    "dmax": "no plan tests this row",
    "truth_table": "the nominal part does not pass",
    "unmodelled": "the model has no parameter unmodelled",
    "flawless": "add a defect",
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broken")
    (folder / "datasheet.toml").write_text(DATASHEET, encoding="utf-8")
    (folder / "test_broken.py").write_text(PLANS, encoding="utf-8")
    rows, out, err = ",".join([*FAULTY, *UNQUALIFIED, "iddq"]), io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        pytest.raises(SystemExit) as ended,
    ):
        main(["qualify", str(folder), "--rows", rows, "--quick", "--json"])
    assert ended.value.code == 1, err.getvalue()
    return {row["row"]: row for row in json.loads(out.getvalue())["rows"]}, err.getvalue()


@pytest.mark.parametrize(("row", "faults"), FAULTY.items())
def test_a_broken_plan_is_found_out(run, row, faults):
    found = run[0][row]
    assert {case["outcome"] for case in found["cases"]} - {"ok"} == faults
    assert not found["qualified"]


@pytest.mark.parametrize(("row", "reason"), UNQUALIFIED.items())
def test_a_row_that_cannot_be_tried_is_unqualified(run, row, reason):
    rows, text = run
    assert not rows[row]["qualified"]
    assert reason in rows[row]["unqualified"][0]
    assert f"unqualified: {row}: " in text


def test_a_part_that_cannot_exist_is_listed_and_fails_nothing(run):
    rows, text = run
    impossible = [case for case in rows["iddq"]["cases"] if case["outcome"] == "impossible"]
    assert [case["plant"] for case in impossible] == ["outside by U", "outside by 3 U"]
    assert all(case["value"] < 0 for case in impossible)
    assert "impossible: --set iddq=-" in text
    assert rows["iddq"]["qualified"]


def test_the_summary_says_how_to_repeat_an_escape(run):
    assert "escape: --set vcs=115.00003 (outside by 3 U of 115 V): pass; read 105 V" in run[1]
    assert run[1].splitlines()[-1].startswith("NOT QUALIFIED: broken")
