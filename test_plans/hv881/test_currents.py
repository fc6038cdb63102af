"""Supply and input currents."""

import pytest

from bench.plan import Conditions, Reading, Rig, Setup, Verify, row, shared
from bench.procedures.currents import current_at, current_at_rail, steady_current
from dut.hv881.driver import HV881
from test_plans.hv881.setups import ALL_ON, FULL_LOAD, OUTPUTS, TIMING, full_load, resistors

ON_VDD = Setup((*resistors(), "rreg", "inductor"), smu="VDD", unloaded=TIMING)


def on_pin(at: Conditions) -> Setup:
    return Setup(resistors(), smu=str(at.get("pin", "SEL")))


@row("iddq", setup=ON_VDD)
def test_disabled_current(rig: Rig, chip: HV881, verify: Verify) -> None:
    chip.disable()
    verify(steady_current(rig))


@row("idd", setup=ON_VDD.only(unloaded=OUTPUTS))
def test_supply_current(rig: Rig, chip: HV881, verify: Verify) -> None:
    chip.set_brightness(ALL_ON)
    verify(steady_current(rig))


@row("iin", setup=FULL_LOAD)
def test_input_current(rig: Rig, chip: HV881, verify: Verify) -> None:
    verify(full_load(rig, chip)[0])


@row("ilogic", setup=on_pin)
@pytest.mark.parametrize("level", ["low", "high"])
@pytest.mark.parametrize("pin", ["EN", "SCL", "SDA"])
def test_logic_current(rig: Rig, verify: Verify, pin: str, level: str) -> None:
    verify(current_at_rail(rig, level))


@shared
def sel_at(rig: Rig, chip: HV881, share: float) -> tuple[Reading, Reading]:
    """SEL's current and voltage at a share of VDD."""
    chip.enable()
    return current_at(rig, share * rig.vdd), rig.smu.voltage(0.1)


@row("ilogic_sel", setup=on_pin)
@pytest.mark.parametrize("level", ["low", "high"])
def test_sel_current(rig: Rig, chip: HV881, verify: Verify, level: str) -> None:
    verify(sel_at(rig, chip, float(level == "high"))[0])


@row("rsel", setup=on_pin)
def test_sel_pull_down(rig: Rig, chip: HV881, verify: Verify) -> None:
    (low_amps, low_volts), (high_amps, high_volts) = sel_at(rig, chip, 0.6), sel_at(rig, chip, 1.0)
    assert high_amps.value > low_amps.value, "SEL has no pull-down"
    verify((high_volts - low_volts) / (high_amps - low_amps))
