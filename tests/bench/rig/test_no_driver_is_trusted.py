"""Safe-down asks each source itself, and claims no step that was not done."""

import contextlib

import pytest

from bench.chips.finding import find_chip
from bench.jobs.doctor.examination import examine
from bench.jobs.make_safe import make_safe
from bench.plugin.tester import with_tester
from bench.run.options import Options, Unit
from bench.run.session import Session
from tests.bench.broken_drivers import CASES, bench_file_with
from tests.bench.jobs.doctor.support import NoGuard
from tests.bench.layouts import saved, soldered
from tests.plans.support import Part, run_parts

CHIP = find_chip("hv856")
TURN_ON = {
    "supply": lambda rack: rack.supply.apply(2, 3.0, 0.02),
    "smu": lambda rack: rack.smu.force_voltage(3.0, 1e-3),
    "generator": lambda rack: rack.generator.dc(1, 1.0),
    "adapter": lambda rack: rack.adapter.set_pins({"AD4": True}),
}


@pytest.fixture
def left_on(bench, monkeypatch):
    """Turns a source on behind elbench's back. Afterwards the sound drivers make it safe."""
    monkeypatch.setattr("bench.run.holding.Guard", NoGuard)

    def turn_on(role):
        with contextlib.closing(Session(CHIP, Options(bench=bench.file))) as session:
            TURN_ON[role](session.rack)
            session.rack.was_used = False

    yield turn_on
    assert make_safe(bench.file).problems == []


@pytest.mark.parametrize(("role", "fault"), CASES)
def test_a_source_that_stays_on_is_never_called_safe(bench, left_on, tmp_path, role, fault):
    left_on(role)
    outcome = make_safe(bench_file_with(bench.file, tmp_path, role, fault))
    assert role in [*bench.sources_on(), "adapter"]  # whose pins fall as soon as it is opened
    assert f"Not confirmed: {role} off" in " ".join(outcome.problems)
    assert "sources off" not in outcome.done


@pytest.mark.usefixtures("left_on")
@pytest.mark.parametrize("fault", ["off does nothing", "both lie", "both miss a channel"])
def test_nor_by_a_run_or_the_doctor(bench, tmp_path, fault):
    file = bench_file_with(bench.file, tmp_path, "supply", fault)
    options = Options(bench=file, rows=frozenset({"vcs"}))
    record = with_tester(CHIP, options, lambda tester: tester.test(Unit()))
    assert (record.safe, record.exit_status, bench.sources_on()) == (False, 3, ["supply"])
    assert examine(file).unconfirmed


def test_a_meter_that_shows_a_charge_is_heeded_on_a_bench_with_no_switch(tmp_path, shared):
    layout = soldered()
    layout["instruments"]["meter"]["model"] = f"{shared}/review/inputs/plans/hot_meter.py:Hot"
    record = run_parts("hv856", {0: Part()}, layout=saved(tmp_path, layout))[0].record
    assert (record.verdict, record.safe, record.safe_down) == ("error", False, "sources off")
    assert "It still holds 105 V" in record.problems[0]


@pytest.mark.parametrize("chip", ["mychip", "hv856"])
def test_making_safe_needs_no_chip_and_no_faultless_file(bench, left_on, tmp_path, chip):
    left_on("supply")
    text = bench.file.read_text(encoding="utf-8").replace('"hv856"', f'"{chip}"')
    (tmp_path / "bench.toml").write_text("colour = 3\n" + text, encoding="utf-8")
    for name in ("datasheet.toml", "driver.py", "test_rows.py"):
        (tmp_path / name).write_text("not what it should be", encoding="utf-8")
    outcome = make_safe(tmp_path / "bench.toml")
    assert (outcome.problems, bench.sources_on()) == ([], [])
    assert outcome.done == "sources off; CS measured below 10 V; relays open"


def test_an_instrument_whose_entry_cannot_be_read_is_not_confirmed(bench, left_on, tmp_path):
    left_on("supply")
    text = bench.file.read_text(encoding="utf-8").replace('model = "keithley-2450"', "")
    (tmp_path / "bench.toml").write_text(text, encoding="utf-8")
    assert "instruments" in make_safe(tmp_path / "bench.toml").problems[0]
    assert bench.sources_on() == []


def test_a_source_under_a_misspelt_role_is_turned_off_and_not_confirmed(bench, left_on, tmp_path):
    left_on("supply")
    text = bench.file.read_text(encoding="utf-8").replace("instruments.supply", "instruments.suply")
    (tmp_path / "bench.toml").write_text(text.replace('chip = "hv856"', ""), encoding="utf-8")
    assert "instruments" in make_safe(tmp_path / "bench.toml").problems[0]
    assert bench.sources_on() == []
