"""The rig against the virtual bench: ratings, routing, and a stand-in that is hard to fool."""

import contextlib
import math

import numpy as np
import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.rig.measure import Measure
from bench.run.options import Options, Unit
from bench.run.session import Session
from bench.wiring.lacks import Unavailable
from bench.wiring.setups import Setup
from instruments.errors import Unsafe
from instruments.keysight_infiniivision import InfiniiVision
from reports.summary import explanation

CHIP = find_chip("hv856")
NOMINAL = CHIP.datasheet.nominal
RUNNING = Setup(parts=("inductor",), scope=("EL1", "COM"), meter="CS")


@pytest.fixture(scope="module")
def session():
    with contextlib.closing(Session(CHIP, Options())) as opened:
        yield opened


@pytest.fixture
def rig(session):
    session.control.ask("insert", seed=0)
    session.prepare()
    yield session.rig
    assert session.rig.safety.safe_down() == []


@pytest.fixture
def state(session):
    return lambda: session.control.ask("state")


@pytest.mark.parametrize(
    ("setup", "stimulus"),
    [
        (Setup(smu="SDI"), lambda rig: rig.smu.force_voltage(7.1)),
        (Setup(smu="SDI"), lambda rig: rig.smu.force_voltage(-0.6)),
        (Setup(smu="SDI"), lambda rig: rig.smu.force_voltage(math.nan)),
        (Setup(smu="SDI"), lambda rig: rig.smu.force_current(1e-6, 20)),
        (Setup(smu="CS"), lambda rig: rig.smu.force_voltage(121)),
        (Setup(smu="CS"), lambda rig: rig.smu.force_voltage(5, current_limit=0.6)),
        (Setup(generator=("SCK", "SDI")), lambda rig: rig.generator.dc("SCK", 7.0)),
        (Setup(generator=("SCK", "SDI")), lambda rig: rig.generator.square("SDI", 1e3, high=8)),
        (Setup(), lambda rig: rig.set_supply("vdd", 6.6)),
        (Setup(), lambda rig: rig.apply(Setup(), {**NOMINAL, "vdd": 7.1}, beyond=["vdd"])),
        (Setup(), lambda rig: rig.apply(Setup(), {**NOMINAL, "temperature": 86})),
        (RUNNING, lambda rig: rig.set_supply("vin", 6.0)),
    ],
)
def test_a_stimulus_beyond_a_rating_is_refused_before_it_is_sent(rig, state, setup, stimulus):
    rig.apply(setup, NOMINAL)
    with pytest.raises(Unsafe):
        stimulus(rig)
    assert state()["damage"] == ""
    assert "smu" not in state()["sources_on"]


def test_the_same_stimulus_past_the_check_kills_the_part(rig, state):
    rig.apply(RUNNING, NOMINAL)
    rig.rack.get("supply").apply(2, 7.5, 0.02)
    rig.rack.get("supply").apply(2, 3.0, 0.02)
    rig.chip.set_brightness({"EL1": 7})
    assert "VDD" in state()["damage"]
    assert abs(Measure(rig).volts().value) < 5


def test_the_meter_reads_only_the_net_that_its_relay_reaches(rig):
    readings = {}
    for net in ("CS", "VIN", "PHOTO"):
        rig.apply(Setup(parts=("inductor",), meter=net), NOMINAL)
        rig.chip.set_brightness({}, converter=True)
        readings[net] = Measure(rig).volts().value
    assert readings == pytest.approx({"CS": 105, "VIN": 3, "PHOTO": 0}, abs=0.2)


def test_the_converter_needs_its_inductor(rig):
    rig.apply(Setup(meter="CS"), NOMINAL)
    rig.chip.set_brightness({}, converter=True)
    assert abs(Measure(rig).volts().value) < 1


def test_a_new_setup_is_switched_cold_and_the_same_one_keeps_the_parts_state(rig, state):
    rig.apply(RUNNING, NOMINAL)
    rig.chip.set_brightness({"EL1": 7})
    rig.apply(RUNNING, {**NOMINAL, "vdd": 5.0})
    assert Measure(rig).volts().value > 100
    rig.apply(Setup(parts=("inductor", "lamps"), meter="CS"), NOMINAL)
    assert Measure(rig).volts().value < 5
    assert state()["hot_switches"] == 0


def test_storage_keeps_its_charge_until_safe_down_discharges_it(rig, state):
    rig.apply(RUNNING, NOMINAL)
    rig.chip.set_brightness({"EL1": 7})
    Measure(rig).volts()
    rig.rack.get("supply").off()
    assert state()["cs_volts"] > 30
    assert rig.safety.safe_down() == []
    assert state()["cs_volts"] < 1


@pytest.mark.parametrize("span", [None, (0, 20), (-150, 200)])
def test_the_scope_ranges_itself(rig, span):
    rig.apply(RUNNING, NOMINAL)
    rig.chip.set_brightness({"EL1": 7})
    Measure(rig).volts()
    wave = Measure(rig).capture(["COM"], 10e-3, spans=span and {"COM": span})["COM"]
    assert not wave.clipped
    assert wave.volts.max() == pytest.approx(105, abs=12)


@pytest.mark.parametrize(
    ("setup", "missing"),
    [
        (Setup(smu="EL1"), "cannot connect the source meter to EL1"),
        (Setup(parts=("flux_capacitor",)), "no part named flux_capacitor"),
        (Setup(scope=("EL1", "EL2", "CS")), "cannot connect the scope"),
    ],
)
def test_a_setup_that_the_wiring_cannot_make_names_what_is_missing(rig, setup, missing):
    with pytest.raises(Unavailable, match=missing):
        rig.plan(setup, NOMINAL)


@pytest.mark.parametrize(("spike", "warned"), [(450.0, 1), (-40.0, 1), (112.0, 0)])
def test_a_spike_moves_no_result_and_is_reported_if_it_passes_a_rating(monkeypatch, spike, warned):
    capture, once = InfiniiVision.capture, []

    def spiked(scope, channels, duration, *rest):
        waves = capture(scope, channels, duration, *rest)
        if duration > 0.01 and once and once.pop():
            waves[1].volts[np.argmin(np.convolve(waves[1].volts, np.ones(41), "valid")) + 20] = (
                spike
            )
        return waves

    def work(tester):
        once.append(True)
        return tester.test(Unit()), tester.test(Unit())

    monkeypatch.setattr(InfiniiVision, "capture", spiked)
    first, second = with_tester(CHIP, Options(rows=frozenset({"vlamp"})), work)
    assert (first.verdict, len(first.warnings), second.warnings) == ("partial", warned, [])
    assert (f"spike of {spike:g} V on EL1" in explanation(first)) == bool(warned)
