"""The converter and the lamp outputs."""

from dataclasses import replace

import pytest

from bench import signals
from bench.judging.verdicts import judge
from bench.plan import PHOTODIODE, Conditions, Measure, On, Reading, Rig, Setup, Verify, row
from bench.procedures.currents import require_lamp_load
from dut.hv856.driver import HV856
from instruments.reading import Waveform, expanded
from test_plans.hv856.scope_gain import checked_lamp_voltage
from test_plans.hv856.setups import (
    ALL_ON,
    LOADED,
    OUTPUTS,
    RUNNING,
    SWITCH_NODE,
    THREE_LAMPS,
    all_at,
    lamps,
)

BURSTS = 400e-6  # long enough for two bursts of the converter
LEAD_OHMS = 0.3  # at most, in the source meter's lead and relay
MOST_LOAD_VOLTS = 7.0  # a switch that needs more is measured at a lower current
INTO_RESISTOR = Setup(("rload",), scope=("LX",), absent=("inductor",))


@row("vcs", setup=RUNNING.only(volts="CS", unloaded=OUTPUTS))
def test_regulated_voltage(chip: HV856, measure: Measure, verify: Verify) -> None:
    chip.set_brightness({}, converter=True)
    verify(measure.volts())


@row("vlamp", setup=lambda at: RUNNING.only(str(at["lamp"]), "COM", unloaded=OUTPUTS))
@pytest.mark.parametrize("lamp", HV856.LAMPS)
def test_lamp_voltage(rig: Rig, chip: HV856, verify: Verify, at: Conditions, lamp: str) -> None:
    reading = all_at(rig, chip, 7)[lamp].peak_to_peak
    # Checking the scope's gain moves relays, so only a part that needs it pays for it.
    if judge(reading, rig.datasheet.rows["vlamp"].bounds("", at)) == "inconclusive":
        reading = checked_lamp_voltage(rig, chip, at, lamp) or reading
    verify(reading)


@row("fel", setup=RUNNING.only("EL1", "COM"))
@pytest.mark.parametrize("code", HV856.CODES[1:])
def test_lamp_frequency(rig: Rig, chip: HV856, verify: Verify, code: int) -> None:
    lamp = all_at(rig, chip, code)["EL1"]
    verify(lamp.frequency)
    if code == 3:
        verify.waveforms("Voltage across the lamp at code 3", {"EL1 − COM": lamp.wave})


@row(
    "iin",
    "vcs_loaded",
    "fel_loaded",
    setup=LOADED.only("EL1", "COM", volts="CS", loaded=THREE_LAMPS),
)
def test_full_load(rig: Rig, chip: HV856, measure: Measure, verify: Verify, at: Conditions) -> None:
    chip.set_brightness(ALL_ON, converter=True)
    volts, amps = measure.volts(), rig.supply_current("VIN")
    frequency = lamps(rig, ["EL1"])["EL1"].frequency
    require_lamp_load(rig, amps.value * float(at["vin"]), volts.value, frequency.value)
    verify(volts, row="vcs_loaded")
    verify(amps, row="iin")
    verify(frequency, row="fel_loaded")


@row("typical_performance", setup=LOADED.only(volts="CS", loaded=THREE_LAMPS))
def test_typical_performance(
    rig: Rig, chip: HV856, measure: Measure, verify: Verify, at: Conditions
) -> None:
    chip.set_brightness({**ALL_ON, "EL1": int(at["code"])})
    volts = measure.volts()
    verify(rig.supply_current("VIN"), "iin")
    verify(volts, "vcs")


@row("typical_performance", setup=Setup(LOADED.parts, meter=PHOTODIODE, loaded=THREE_LAMPS))
def test_luminance(chip: HV856, measure: Measure, verify: Verify, at: Conditions) -> None:
    chip.set_brightness({**ALL_ON, "EL1": int(at["code"])})
    verify(measure.luminance(), "luminance")


def switch_node(chip: HV856, measure: Measure) -> Waveform:
    """With one lamp lit the converter has power to spare, and runs in bursts."""
    chip.set_brightness({"EL1": 7})
    top = measure.volts(cycles=0.02).value
    return measure.capture(["LX"], BURSTS, 20_000, trigger=On("LX", top / 2))["LX"]


@row("fsw", setup=SWITCH_NODE.only("LX", volts="CS"))
def test_switching_frequency(chip: HV856, measure: Measure, verify: Verify) -> None:
    wave = switch_node(chip, measure)
    verify(signals.frequency(wave))
    verify.waveforms("Converter bursts", {"LX": wave})


@row("fsw_fel_ratio", setup=SWITCH_NODE)
def test_frequency_ratio(rig: Rig, chip: HV856, measure: Measure, verify: Verify) -> None:
    switching = signals.frequency(switch_node(chip, measure))
    verify(switching / lamps(rig, ["EL1"])["EL1"].frequency)


@row("isw_peak", setup=SWITCH_NODE.only("LX", volts="CS"))
def test_peak_switch_current(rig: Rig, chip: HV856, measure: Measure, verify: Verify) -> None:
    """The inductor empties into CS, so its flux is the flyback's height times its width."""
    chip.set_brightness(ALL_ON)
    top = measure.volts()
    trigger = On("LX", top.value / 2, position=0.2)
    wave = measure.capture(["LX"], 2e-6, 2000, trigger=trigger)["LX"]
    rise, fall = (signals.edges(wave, top.value / 2, rising)[0] for rising in (True, False))
    flux = (top - rig.supply_voltage("VIN")) * signals.skew(wave, rise, wave, fall)
    verify(flux / rig.part("inductor"))


def switch_duty(measure: Measure, supply: float) -> Reading:
    """The switch is on while LX is low."""
    wave = measure.capture(["LX"], 80e-6, 16_000, spans={"LX": (-0.3, supply + 0.3)})["LX"]
    return -signals.duty(wave) + 100


@row("dmax", setup=replace(INTO_RESISTOR, smu="CS", supplies=(("LOAD", "vin"),)))
def test_maximum_duty(
    rig: Rig, chip: HV856, measure: Measure, verify: Verify, at: Conditions
) -> None:
    rig.smu.force_voltage(float(at["vcs"]))
    chip.set_brightness({}, converter=True)
    verify(switch_duty(measure, float(at["vin"])))


@row("rsw", setup=replace(INTO_RESISTOR, meter="LX", smu="LOAD"))
def test_switch_resistance(
    rig: Rig, chip: HV856, measure: Measure, verify: Verify, at: Conditions
) -> None:
    """From mean values, which the meters read far better than a scope reads a level."""
    chip.set_brightness({}, converter=True)
    amps, load, resistance = float(at["isw"]), rig.part("rload").value, Reading(0, 0)
    for cycles in (0.1, 1.0):  # a quick first pass finds the voltage that gives the row's current
        rig.smu.force_voltage(min(amps * (load + resistance.value), MOST_LOAD_VOLTS), 1.5 * amps)
        current = rig.smu.current(cycles)
        supply = rig.smu.voltage(cycles).widened(expanded(current.value * LEAD_OHMS))
        while_off = supply * (-switch_duty(measure, supply.value) + 100).named("") / 100
        resistance = (measure.volts(cycles) - while_off) / current
    verify(resistance)
