import contextlib

from bench.chips.finding import find_chip
from bench.run.options import Options
from bench.run.session import Session
from bench.wiring.setups import Setup


def test_the_bus_rises_with_its_rail_when_the_chip_was_powered_first():
    chip = find_chip("max14521e")
    with contextlib.closing(Session(chip, Options())) as session:
        session.prepare()
        session.rig.apply(Setup(smu="VDD"), chip.datasheet.nominal)
        session.rig.chip.reset()
        assert session.rig.chip.answers()
