"""Whole sweeps on the virtual bench."""

import io
import json
import shutil
import subprocess
import sys
from dataclasses import replace

import pytest
from rich.console import Console

from bench.chips.finding import find_chip
from bench.jobs.characterize.estimate import Estimate
from bench.jobs.characterize.job import Job
from bench.jobs.characterize.request import read_request
from bench.run.launch import start_virtual
from bench.run.options import Options
from reports.characterization import sweep_frame
from reports.characterization.log import read_sweep
from reports.errors import Refused

AXES = ("vdd=1.6,3,5", "temperature=25,85", "code=0,3")
UNITS = {"rows": "fel,iddq", "seeds": "1,2"}
PLANS = """
from bench.plan import Setup, row

@row("ics", setup=Setup(smu="CS"))
def test_own_voltage(rig, chip, verify):
    chip.set_brightness({}, converter=True)
    rig.smu.force_voltage(75.0, 1e-3)
    verify(rig.smu.current())

@row("vcs", setup=Setup(parts=("inductor",), scope=("EL1",), meter="CS"))
def test_own_parts(rig, chip, measure, verify, at):
    rig.apply(Setup(parts=("inductor",), meter="CS"), at)
    chip.set_brightness({}, converter=True)
    verify(measure.volts())

@row("iddq", setup=Setup(smu="VDD"))
def test_overdrive(rig, verify):
    rig.smu.force_voltage(rig.vdd + 2, 1e-3)
    verify(rig.smu.current())
"""


def sweep(out, axes=AXES, request=UNITS, chip=None, dry_run=False, **options):
    console = Console(file=io.StringIO())
    asked = read_request(axes=axes, **request)
    job = Job(chip or find_chip("hv856"), asked, Options(**options), console, out, "", dry_run)
    return job.run(), console.file.getvalue()


def stored_points(folder):
    """Every line, so that a point that was measured twice shows twice."""
    lines = (folder / "sweep.jsonl").read_bytes().splitlines()
    return [entry for entry in map(json.loads, lines) if entry["entry"] == "point"]


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    status, said = sweep(folder)
    assert status == 0, said
    return folder, said


@pytest.fixture
def copy(whole, tmp_path):
    return shutil.copytree(whole[0], tmp_path / "copy")


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    bench = start_virtual(find_chip("hv856"), Options(), tmp_path_factory.mktemp("bench"))
    yield bench
    bench.close()


def test_only_datasheet_conditions_are_judged(whole):
    frame = sweep_frame(whole[0])
    covered = (frame.vdd > 2) & (frame.temperature == 25) & (frame.code != 0)
    assert list(frame.in_datasheet_conditions) == list(covered)
    assert set(frame.verdict[covered]) == {"pass"}
    assert set(frame.verdict[~covered]) == {"info"}
    assert list(frame.beyond_operating == "vdd") == list(frame.vdd == 1.6)
    hot = frame.query("row == 'iddq' and temperature == 85 and vdd == 5")
    assert (hot.value > hot.high).all()
    assert hot.code.isna().all()
    assert frame.query("row == 'fel' and code == 0").value.isna().all()


def test_each_axis_reaches_the_part(whole):
    frame = sweep_frame(whole[0]).query("row == 'iddq' and level == 'low'")
    leakage = frame.pivot(index=["serial", "temperature"], columns="vdd", values="value")
    assert (leakage[5] > 1.2 * leakage[3]).all()
    assert leakage[3]["seed 1", 85] > 2 * leakage[3]["seed 1", 25]
    assert leakage[3]["seed 1", 25] != pytest.approx(leakage[3]["seed 2", 25], rel=0.01)


def test_the_estimate_comes_first_and_is_near_the_modelled_time(whole):
    folder, said = whole
    assert said.index("Estimated modelled bench time") < said.index(" 1/48 ") < said.index("48/48")
    hours, _, minutes = said.partition("bench time: ")[2].split()[:3]
    spent = sum(run.bench_seconds["total"] for run in read_sweep(folder).runs)
    assert int(hours) * 3600 + int(minutes) * 60 == pytest.approx(spent, rel=0.25)


def test_nothing_reads_as_a_units_pass(whole):
    names = {path.name for path in whole[0].iterdir()} - {".sweep.lock"}
    assert names == {"sweep.jsonl", "sweep.html", "sweep.csv", "capability.csv"}
    for line in (whole[0] / "sweep.jsonl").read_bytes().splitlines():
        assert "verdict" not in json.loads(line)


def test_a_killed_sweep_resumes_to_the_same_points(whole, tmp_path):
    flags = [*(f"--axis={axis}" for axis in AXES), *(f"--{k}={v}" for k, v in UNITS.items())]
    command = [sys.executable, "-m", "bench", "characterize", "hv856", *flags, "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        assert any(line.startswith(b"15/48") for line in process.stdout)  # in the chamber
        process.kill()
    before = stored_points(tmp_path)
    assert 15 <= len(before) < 48
    with (tmp_path / "sweep.jsonl").open("ab") as log:
        log.write(b'{"entry":"point","seri')
    assert "BENCH NOT CONFIRMED SAFE" in sweep_frame(tmp_path).notice[0]

    status, said = sweep(tmp_path)
    assert (status, f"Resuming: {len(before)} points" in said) == (0, True)
    after, unbroken = stored_points(tmp_path), stored_points(whole[0])
    assert after[: len(before)] == before
    assert [(p["serial"], p["key"]) for p in after] == [(p["serial"], p["key"]) for p in unbroken]
    resumed, expected = sweep_frame(tmp_path), sweep_frame(whole[0])
    assert list(resumed.verdict) == list(expected.verdict)
    assert not ((resumed.value - expected.value).abs() > 2 * expected.uncertainty).any()
    assert set(resumed.notice) == {"VIRTUAL"}


def test_a_sweep_can_grow_but_not_change(copy, tmp_path):
    before = (copy / "sweep.jsonl").read_bytes()
    (tmp_path / "house.csv").write_text("row,max\niddq,140 nA\n", encoding="utf-8")
    for change, message in (
        ({"axes": ("vdd=3", *AXES[1:])}, "points that this sweep does not have"),
        ({"axes": (*AXES, "vin=3")}, "points that this sweep does not have"),
        ({"limits": tmp_path / "house.csv"}, "in: the limits files"),
        ({"planted": {"fel": 500.0}}, "in: the planted values"),
    ):
        with pytest.raises(Refused, match=message):
            sweep(copy, **change)
    assert sweep(copy)[0] == 0
    assert (copy / "sweep.jsonl").read_bytes() == before
    assert sweep(copy, ("vdd=1.6,3,4,5", *AXES[1:]))[0] == 0
    assert (copy / "sweep.jsonl").read_bytes().startswith(before)
    assert [point["results"][0]["conditions"]["vdd"] for point in stored_points(copy)[48:]] == [
        4
    ] * 16


def test_a_dry_run_and_a_refusal_write_nothing(tmp_path):
    status, said = sweep(tmp_path / "out", dry_run=True)
    assert (status, "48 points" in said, "Estimated" in said) == (0, True, True)
    with pytest.raises(Refused, match="absolute rating"):
        sweep(tmp_path / "out", ["vdd=3.0,8"])
    assert not (tmp_path / "out").exists()


def test_a_plan_that_goes_its_own_way_is_not_mislabelled(served, tmp_path):
    (plans := tmp_path / "plans").mkdir()
    (plans / "test_own_way.py").write_text(PLANS, encoding="utf-8")
    job = {"chip": replace(find_chip("hv856"), plans=plans), "bench": served.bench_file}
    axes = ["vdd=3.0,5.5", "vcs=50.0,75", "load=none,lamps"]
    assert sweep(tmp_path / "out", axes, {"seeds": "0"}, **job)[0] in (0, 1)
    frame = sweep_frame(tmp_path / "out")
    unswept = (frame.vcs == 50) | (frame.load == "lamps")
    refused = (frame.row == "iddq") & (frame.vdd == 5.5)
    assert list(frame.verdict == "not_run") == list(unswept | refused)
    assert (len(frame), frame.value[unswept | refused].isna().all()) == (10, True)
    assert frame.note[refused].str.contains("absolute rating").all()
    assert not served.control.ask("state")["damage"]

    (plans / "test_own_way.py").write_text(PLANS + "\n# changed\n", encoding="utf-8")
    with pytest.raises(Refused, match="in: the plan files"):
        sweep(tmp_path / "out", axes, {"seeds": "0"}, **job)


def test_the_operator_is_asked_for_each_part(served, tmp_path, monkeypatch):
    served.control.ask("insert", seed=0, planted={"vcs": 118.0})
    job = (tmp_path, ["vdd=3"], {"rows": "vcs", "serials": "A1,[b]2"})
    monkeypatch.setattr(sys, "stdin", io.StringIO("A7\nA1\n"))
    status, said = sweep(*job, bench=served.bench_file)
    assert (status, "That is A7" in said, "[b]2 was not begun" in said) == (3, True, True)
    assert "INCOMPLETE" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
    monkeypatch.setattr(sys, "stdin", io.StringIO("\n"))
    status, said = sweep(*job, bench=served.bench_file)
    assert (status, "Insert A1" in said, "FAIL: vcs (2)" in said) == (1, False, True)
    assert served.control.ask("state")["sources_on"] == []


def test_what_the_closing_check_withdraws_is_measured_again(served, tmp_path, monkeypatch):
    def unplug(self, point):
        served.control.ask("fault", kind="unplugged_probe", terminal="scope.1")

    job = (tmp_path, ["vdd=3.0,4", "code=7"], {"rows": "fel", "seeds": "0"})
    with monkeypatch.context() as patch:
        patch.setattr(Estimate, "done", unplug)  # after the first point
        status, said = sweep(*job, bench=served.bench_file)
    served.control.ask("fault", kind="none")
    assert (status, "scope.1" in said) == (3, True), said
    assert 4 not in list(sweep_frame(tmp_path).get("vdd", []))
    assert sweep(*job, bench=served.bench_file)[0] == 0
    assert list(sweep_frame(tmp_path).verdict) == ["pass"] * 2


def test_a_bench_fault_costs_no_point(served, tmp_path):
    job = (tmp_path, ["vdd=3.0,4"], {"rows": "vcs", "seeds": "0"})
    served.control.ask("fault", kind="open_lid")
    status, said = sweep(*job, bench=served.bench_file)
    served.control.ask("fault", kind="none")
    assert (status, "interlock" in said, stored_points(tmp_path)) == (3, True, [])
    assert sweep(*job, bench=served.bench_file)[0] == 0
    assert len(stored_points(tmp_path)) == 2
