import numpy as np
import pytest

from bench.virtual.wires import Delivered
from instruments.errors import (
    BenchError,
    Compliance,
    InterlockOpen,
    Overload,
    SettingRejected,
    Unsafe,
)
from instruments.keithley_2450 import Keithley2450
from tests.instruments.support import on_twin, scripted


@pytest.fixture
def meter_rig():
    with on_twin("keysight-34465a", "meter") as rig:
        yield rig


@pytest.fixture
def rig():
    with on_twin("keithley-2450", "smu") as (smu, twin, wires):
        smu.reset()
        yield smu, twin, wires


@pytest.mark.parametrize("seed", range(6))
def test_meter_truth_lies_within_the_uncertainty_on_every_range(seed):
    with on_twin("keysight-34465a", "meter", seed=seed) as (meter, _, wires):
        meter.reset()
        for volts in (0.0, 0.05, -0.7, 5.0, 95.0, -195.0):
            wires.signals["meter"] = lambda times, volts=volts: volts
            for cycles in (0.2, 1, 3, 10):
                reading = meter.voltage(cycles)
                assert abs(reading.value - volts) <= reading.uncertainty < 2e-5 + 2e-4 * abs(volts)
        assert wires.loads["meter"] == meter.input_ohms


def test_meter_averages_over_exactly_the_cycles_asked(meter_rig):
    meter, _, wires = meter_rig
    wires.signals["meter"] = lambda times: 1 + np.sin(2 * np.pi * times / 0.07)
    assert meter.voltage(3.5).value == pytest.approx(1, abs=0.011)


@pytest.mark.parametrize("volts", [1100.0, -1100.0])
def test_meter_overload_comes_with_no_error_and_is_no_reading(meter_rig, volts):
    meter, twin, wires = meter_rig
    wires.signals["meter"] = lambda times: volts
    with pytest.raises(Overload):
        meter.voltage()
    assert twin.errors == []


def test_meter_needs_no_reset_whatever_was_left_in_it(meter_rig):
    meter, _, wires = meter_rig
    meter.scpi.write(":VOLT:RANG 0.1;:SAMP:COUN 5")
    wires.signals["meter"] = lambda times: 95.0
    assert meter.voltage().value == pytest.approx(95, abs=0.01)


@pytest.mark.parametrize("degrees", [-12, 5, 12])
@pytest.mark.parametrize("was_reset", [True, False])
def test_meter_drift_since_its_autocalibration_is_in_the_uncertainty(meter_rig, degrees, was_reset):
    meter, twin, wires = meter_rig
    if was_reset:
        meter.reset()
    twin.misbehave("warmed", degrees=degrees if was_reset else 5)
    beyond = abs(degrees) - 2 if was_reset else 3
    for volts, bound, per_degree in [(100, 4.6e-3, 0.6e-3), (0.1, 8.5e-6, 1e-6)]:
        wires.signals["meter"] = lambda times, volts=volts: volts
        reading = meter.voltage(10)
        assert abs(reading.value - volts) <= reading.uncertainty
        expected = 2 * (bound + beyond * per_degree) / 3**0.5
        assert reading.uncertainty == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize(("days", "degrees"), [(3, 0), (0, 5)])
def test_meter_is_autocalibrated_by_a_reset_only_when_that_is_due(meter_rig, days, degrees):
    meter, twin, wires = meter_rig
    wires.signals["meter"] = lambda times: 100.0
    meter.reset()
    fresh = meter.voltage().uncertainty
    assert wires.clock.spent().get("settling", 0) == 0
    wires.spend(days * 86400, "soak")
    twin.misbehave("warmed", degrees=degrees)
    assert meter.voltage().uncertainty > 1.35 * fresh
    meter.reset()
    assert meter.voltage().uncertainty == pytest.approx(fresh, rel=1e-3)


def test_a_meter_that_fails_its_autocalibration_is_an_error(meter_rig):
    meter, twin, _ = meter_rig
    twin.misbehave("warmed", degrees=5)
    twin.misbehave("failed_autocal")
    with pytest.raises(BenchError, match="autocalibration failed"):
        meter.reset()


def test_smu_works_its_output_relay_only_to_turn_on_and_off(rig):
    smu, _, wires = rig
    for volts in (1.0, 5.0, 30.0):
        smu.force_voltage(volts, 1e-3)
        smu.current()
    smu.off()
    smu.off()
    assert wires.clock.spent()["relays"] == pytest.approx(2 * 10e-3)


def test_meter_notices_an_ignored_setting(meter_rig):
    meter, twin, _ = meter_rig
    twin.misbehave("ignored_setting", match="NPLC")
    with pytest.raises(SettingRejected):
        meter.voltage()


@pytest.mark.parametrize("seed", range(6))
def test_smu_truth_lies_within_the_uncertainty_on_every_range(seed):
    with on_twin("keithley-2450", "smu", seed=seed) as (smu, _, wires):
        points = [(smu.force_voltage, 5.0, 1.0, 5 / (0.5 * 10.0**-n)) for n in range(10)]
        points += [(smu.force_voltage, v, 0.1, 1e9) for v in (0, 0.01, -0.1, 1, 160, -15)]
        points += [(smu.force_current, -(10.0**-n), 20, 10.0**n) for n in range(10)]
        for force, level, limit, ohms in points:
            wires.ohms["smu"] = ohms
            force(level, limit)
            true = wires.delivered("smu")
            for cycles in (0.1, 1):
                volts, amps = smu.voltage(cycles), smu.current(cycles)
                assert abs(volts.value - true.volts) <= volts.uncertainty
                assert abs(amps.value - true.amps) <= amps.uncertainty


@pytest.mark.parametrize(
    ("amps", "bound"), [(1e-9, 51e-12), (25e-9, 115e-12), (50e-6, 16e-9), (0.1, 31e-6)]
)
def test_a_generous_limit_costs_no_accuracy(rig, amps, bound):
    smu, _, wires = rig
    wires.ohms["smu"] = 5 / amps
    smu.force_voltage(5.0, 0.5)
    assert smu.current().uncertainty == pytest.approx(2 * bound / 3**0.5, rel=0.01)


def test_smu_sinks(rig):
    smu, _, wires = rig
    smu.force_voltage(1.0, 0.01)
    wires.delivered = lambda terminal: Delivered(1.0, -3e-3, False)
    assert smu.current().value == pytest.approx(-3e-3, rel=1e-3)


def test_the_level_moves_across_the_power_envelope_without_turning_off(rig):
    smu, _, wires = rig
    smu.force_voltage(5.0, 0.5)
    drive, seen = wires.drive, []
    wires.drive = lambda terminal, source: (seen.append(source), drive(terminal, source))
    smu.force_voltage(150.0, 1e-3)
    smu.force_voltage(5.0, 0.5)
    steps = [(round(source.volts), source.current_limit) for source in seen]
    assert steps == [(5, 1e-3), (150, 1e-3), (5, 1e-3), (5, 0.5)]


def test_smu_turns_on_again_after_any_earlier_level(rig):
    smu, _, _ = rig
    for volts, limit in [(150, 1e-3), (5, 0.5), (150, 1e-3)]:
        smu.force_voltage(volts, limit)
        assert smu.voltage().value == pytest.approx(volts, rel=1e-3)
        smu.off()


def test_either_limit_is_compliance(rig):
    smu, _, wires = rig
    wires.ohms["smu"] = 1e3
    for force, level, limit in [(smu.force_voltage, 100, 1e-3), (smu.force_current, 0.1, 5)]:
        force(level, limit)
        for read in (smu.current, smu.voltage):
            with pytest.raises(Compliance):
                read()


def test_an_ignored_compliance_keeps_the_output_off(rig):
    smu, twin, _ = rig
    twin.misbehave("ignored_compliance")
    with pytest.raises(SettingRejected, match="VLIM"):
        smu.force_current(1e-3, 2.0)
    assert twin.sources_on() == []


def test_an_open_lid_refuses_high_voltage_and_allows_low(rig):
    smu, twin, wires = rig
    wires.lid_closed = False
    assert not smu.interlock_closed()
    for force, level, limit in [(smu.force_voltage, 150, 1e-3), (smu.force_current, 0, 150)]:
        with pytest.raises(InterlockOpen):
            force(level, limit)
    assert twin.sources_on() == []
    smu.force_voltage(5.0, 1e-3)
    assert smu.voltage().value == pytest.approx(5, abs=0.01)


def test_a_lid_opened_later_spoils_the_reading(rig):
    smu, _, wires = rig
    smu.force_voltage(150.0, 1e-3)
    wires.lid_closed = False
    with pytest.raises(InterlockOpen):
        smu.current()
    assert wires.sources["smu"].volts < 42


def test_a_voltage_that_is_shown_but_not_delivered_is_caught(rig):
    smu, twin, _ = rig
    twin.misbehave("clamped_output")
    with pytest.raises(SettingRejected, match="delivers 3"):
        smu.force_voltage(150.0, 1e-3)


def test_smu_overrange_is_no_reading(rig):
    smu, twin, _ = rig
    smu.force_voltage(5.0, 1e-3)
    twin.misbehave("overload")
    with pytest.raises(Overload):
        smu.current()


def test_an_output_that_is_off_gives_no_reading(rig):
    smu, _, _ = rig
    with pytest.raises(BenchError, match="only while it forces"):
        smu.voltage()
    smu.force_voltage(0.0, 1e-3)
    smu.scpi.write(":OUTP OFF")
    with pytest.raises(BenchError, match="turned off"):
        smu.current()


def test_off_is_an_open_circuit_with_no_reset_first():
    with on_twin("keithley-2450", "smu") as (smu, twin, wires):
        smu.scpi.write(":ROUT:TERM REAR")
        assert wires.sources["smu"].current_limit == pytest.approx(10e-6)
        smu.scpi.write(":SOUR:VOLT 5;:OUTP ON")
        twin.misbehave("stuck_on")
        with pytest.raises(Unsafe):
            smu.off()
        twin.misbehave("none")
        smu.off()
        assert wires.sources["smu"] is None


def test_another_command_set_is_explained():
    dialogue = [("*IDN?", "KEITHLEY INSTRUMENTS,MODEL 2450,1,1.7.3c"), ("*LANG?", "TSP")]
    with scripted(dialogue) as connection, pytest.raises(BenchError, match="Choose SCPI"):
        Keithley2450(connection)
