"""Supply and leakage currents."""

from dataclasses import replace

import pytest

from bench.plan import Conditions, Rig, Setup, Verify, row
from bench.procedures.currents import current_at, current_at_rail, steady_current
from dut.hv856.driver import HV856
from test_plans.hv856.setups import OUTPUTS

LOGIC = ("SCK", "SDI")
HELD = Setup(absent=("inductor",), unloaded=OUTPUTS)  # CS is held from outside, with no load


@row("iddq", setup=Setup(smu="VDD"))
@pytest.mark.parametrize("level", ["low", "high"])
def test_disabled_current(rig: Rig, chip: HV856, verify: Verify, level: str) -> None:
    chip.disable()
    for pin in ("SDI", "SCK"):  # in this order, or SDI rising would latch
        chip.port.set_pins({pin: level == "high"})
    verify(steady_current(rig))


# The generator sends the word, which frees the translator's supply channel to hold CS.
@row("idd", setup=replace(HELD, smu="VDD", generator=LOGIC, supplies=(("CS", "vcs"),)))
def test_supply_current(rig: Rig, chip: HV856, verify: Verify) -> None:
    chip.set_brightness({}, converter=True)
    verify(steady_current(rig))


@row("ics", setup=replace(HELD, smu="CS"))
def test_storage_current(rig: Rig, chip: HV856, verify: Verify, at: Conditions) -> None:
    chip.set_brightness({}, converter=True)
    verify(current_at(rig, float(at["vcs"])))


@row("ilogic", setup=lambda at: Setup(smu=str(at["pin"])))
@pytest.mark.parametrize("level", ["low", "high"])
@pytest.mark.parametrize("pin", LOGIC)
def test_logic_current(rig: Rig, verify: Verify, pin: str, level: str) -> None:
    verify(current_at_rail(rig, level))
