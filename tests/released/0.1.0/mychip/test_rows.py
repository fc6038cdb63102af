"""One test a datasheet row. The limits and corners are in datasheet.toml."""

import pytest

from bench.plan import Setup, row
from bench.procedures.currents import steady_current

LAMP = Setup(parts=("inductor", "lamp"), scope=("EL", "COM"), meter="CS")
WINDOW = 20e-3


@row("vcs", setup=LAMP)
def test_regulated_voltage(chip, measure, verify):
    chip.enable(True)
    verify(measure.volts())


@row("fel", setup=LAMP)
def test_lamp_frequency(chip, measure, verify):
    chip.enable(True)
    verify(measure.lamps(["EL"], WINDOW)["EL"].frequency)


@row("iddq", setup=Setup(smu="VDD"))
def test_disabled_current(rig, chip, verify):
    chip.enable(False)
    verify(steady_current(rig))


@row("enable", setup=LAMP)
@pytest.mark.parametrize("level", ["high", "low"])
def test_enable_pin(chip, measure, verify, level):
    chip.enable(level == "high")
    verify.equal(measure.lamps(["EL"], WINDOW)["EL"].is_dark, level == "low")


@row("vdd", setup=LAMP)
def test_function_over_supply(chip, measure, verify):
    chip.enable(True)
    verify.equal(measure.lamps(["EL"], WINDOW)["EL"].is_dark, False, "function")
