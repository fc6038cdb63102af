"""Supply and leakage currents, and the resistance of the bridge's switches."""

from dataclasses import replace

import pytest

from bench.plan import Conditions, Measure, Reading, Rig, Setup, Verify, row, shared
from bench.procedures.currents import current_at, current_at_rail, steady_current
from bench.procedures.i2c import BUS
from dut.max14521e.driver import MAX14521E
from dut.max14521e.registers import Slope
from instruments.reading import expanded
from test_plans.max14521e.setups import FOUR_LAMPS, LOAD, OUTPUTS, all_at, driver, in_chamber

SHUT_DOWN = Setup(smu="VDD", generator=BUS)
HELD = Setup(smu="CS", absent=("inductor",), unloaded=OUTPUTS)
LEVELS = ["low", "high"]
PER_KELVIN = 0.07  # a junction's leakage doubles in about 10 K, and the chamber is known to 1 K
BRIDGE_DUTY = Reading(0.5, expanded(0.005))


def leakage(reading: Reading, at: Conditions) -> Reading:
    return reading.widened(expanded(PER_KELVIN * reading.value * in_chamber(at)))


@row("idd", setup=Setup(LOAD, smu="VDD", loaded=FOUR_LAMPS))
def test_supply_current(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    chip.light(all_at(31))
    verify(steady_current(rig))


@shared
def shutdown_current(rig: Rig, chip: MAX14521E, level: str) -> Reading:
    chip.hold_in_reset()
    chip.port.set_pins(dict.fromkeys(rig.datasheet.logic, level == "high"))
    return steady_current(rig)


@row("ishdn_25c", setup=SHUT_DOWN)
@pytest.mark.parametrize("level", LEVELS)
def test_shutdown_current_at_room(rig: Rig, chip: MAX14521E, verify: Verify, level: str) -> None:
    verify(shutdown_current(rig, chip, level))


@row("ishdn", setup=SHUT_DOWN)
@pytest.mark.parametrize("level", LEVELS)
def test_shutdown_current(
    rig: Rig, chip: MAX14521E, verify: Verify, at: Conditions, level: str
) -> None:
    verify(leakage(shutdown_current(rig, chip, level), at))


@row("ilx_shdn", setup=Setup(("inductor",), smu="VBAT"))
def test_inductor_current(rig: Rig, chip: MAX14521E, verify: Verify, at: Conditions) -> None:
    chip.hold_in_reset()
    verify(leakage(steady_current(rig), at))


@row("ilx", setup=Setup(smu="LX", unloaded=("LX",)))
def test_switch_leakage(rig: Rig, chip: MAX14521E, verify: Verify, at: Conditions) -> None:
    chip.hold_in_reset()
    verify(leakage(current_at(rig, float(at["vlx"])), at))


@row("ics", setup=HELD)
def test_storage_current(rig: Rig, chip: MAX14521E, verify: Verify, at: Conditions) -> None:
    chip.wake()
    verify(current_at(rig, float(at["vcs"])))


@row("ilkg_rb", setup=Setup(smu="RB"))
@pytest.mark.parametrize("level", LEVELS)
def test_reset_leakage(rig: Rig, verify: Verify, at: Conditions, level: str) -> None:
    verify(leakage(current_at(rig, 5.5 if level == "high" else 0.0), at))


@row("ilkg", setup=lambda at: Setup(smu=str(at["pin"])))
@pytest.mark.parametrize("level", LEVELS)
@pytest.mark.parametrize("pin", [*BUS, "A0", "A1"])
def test_input_leakage(rig: Rig, verify: Verify, at: Conditions, pin: str, level: str) -> None:
    verify(leakage(current_at_rail(rig, level), at))


def pulled(at: Conditions, way: str = "down") -> Setup:
    """One output tied "up" to CS, or "down" through the shunt, with the source meter on CS."""
    return replace(HELD, parts=(f"{str(at.get('lamp', 'COM')).lower()}_{way}",), meter="SHUNT")


def verify_off_leakage(rig: Rig, verify: Verify, at: Conditions, kind: str) -> None:
    """The shunt reads the high side. Tying the output to CS swaps that for the low side."""
    driver(rig).hold_in_reset()
    while_down = current_at(rig, float(at["vcs"]))
    high_side = (Measure(rig).volts() / rig.part("shunt")).named("A")
    verify(leakage(high_side, at), row=f"ilkg_hs_{kind}")
    rig.apply(pulled(at, "up"), at)
    low_side = current_at(rig, float(at["vcs"])) - while_down + high_side
    verify(leakage(low_side, at), row=f"ilkg_ls_{kind}")


@row("ilkg_hs_el", "ilkg_ls_el", setup=pulled)
@pytest.mark.parametrize("lamp", MAX14521E.LAMPS)
def test_lamp_off_leakage(rig: Rig, verify: Verify, at: Conditions, lamp: str) -> None:
    verify_off_leakage(rig, verify, at, "el")


@row("ilkg_hs_com", "ilkg_ls_com", setup=pulled)
def test_common_off_leakage(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify_off_leakage(rig, verify, at, "com")


def verify_on_resistance(rig: Rig, verify: Verify, at: Conditions, kind: str) -> None:
    """From CS's mean current, which flows for half of each cycle."""
    for side, way in (("hs", "down"), ("ls", "up")):
        rig.apply(pulled(at, way), at)
        load = rig.part(rig.route.setup.parts[0]) + (rig.part("shunt") if way == "down" else 0.0)
        driver(rig).reset()
        driver(rig).light(all_at(31), fel=0xFF, slope=Slope.SQUARE)
        rig.smu.force_voltage(float(at["vcs"]), 0.03)
        ohms = BRIDGE_DUTY * rig.smu.voltage() / rig.smu.current(cycles=10) - load
        verify(ohms, row=f"ron_{side}_{kind}")


@row("ron_hs_el", "ron_ls_el", setup=pulled)
@pytest.mark.parametrize("lamp", MAX14521E.LAMPS)
def test_lamp_on_resistance(rig: Rig, verify: Verify, at: Conditions, lamp: str) -> None:
    verify_on_resistance(rig, verify, at, "el")


@row("ron_hs_com", "ron_ls_com", setup=pulled)
def test_common_on_resistance(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify_on_resistance(rig, verify, at, "com")
