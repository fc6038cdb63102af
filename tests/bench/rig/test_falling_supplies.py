"""A supply that is off still feeds the part for a while, and nothing may count on less."""

import pytest

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.run.options import Options, Unit
from bench.wiring.setups import Setup

CHIP = find_chip("hv856")
MODELS = ["keysight-e36312a", "rigol-dp832"]


@pytest.mark.parametrize("model", MODELS)
def test_no_relay_moves_on_a_falling_supply_in_a_unit_or_its_checks(model):
    def work(tester):
        session, rack = tester.session, tester.session.rack
        verdict = tester.test(Unit(plots=False)).verdict
        after_unit = session.control.ask("state")["hot_switches"]
        rack.supply.apply(1, 3.0, 0.02)
        rack.turn_off("supply")
        rack.switch.close_relays([101])  # past the rig, to show that the bench can tell
        return verdict, after_unit, session.control.ask("state")["hot_switches"]

    options = Options(rows=frozenset({"vcs", "iin"}), models={"supply": model})
    assert with_tester(CHIP, options, work) == ("partial", 0, 1)


@pytest.mark.parametrize("model", MODELS)
def test_a_power_cycle_takes_the_supplies_down_before_it_brings_them_back(model):
    def work(tester):
        tester.session.prepare()
        rig, seen = tester.session.rig, []
        rig.apply(Setup(), rig.nominal)
        supply, apply = rig.rack.supply, rig.rack.supply.apply
        supply.apply = lambda n, *rest: (seen.append(supply.voltage(n).value), apply(n, *rest))
        rig.power_cycle()
        return seen

    seen = with_tester(CHIP, Options(models={"supply": model}), work)
    assert len(seen) >= 2
    assert max(seen) < 0.1


def test_a_source_meter_on_vdd_stays_on_until_the_translators_rail_has_fallen():
    def work(tester):
        tester.session.prepare()
        rig, seen = tester.session.rig, []
        rig.apply(Setup(smu="VDD"), rig.nominal)
        supply, smu, off = rig.rack.supply, rig.rack.smu, rig.rack.smu.off
        smu.off = lambda: (seen.extend(supply.voltage(n).value for n in (1, 2, 3)), off())
        assert max(supply.voltage(n).value for n in (1, 2, 3)) > 2
        rig.safety.power_down()
        return seen.copy()

    assert max(with_tester(CHIP, Options(), work)) < 0.1


def test_the_bench_state_shows_a_converter_stop_when_its_supply_has_fallen_unwatched():
    def work(tester):
        tester.session.prepare()
        rig, control = tester.session.rig, tester.session.control
        rig.apply(Setup(("inductor",), volts="CS"), rig.nominal)
        rig.chip.set_brightness({}, converter=True)
        rig.clock.sleep(0.5)
        seen = [control.ask("state")["cs_volts"]]
        rig.rack.supply.off()
        for _ in range(2):
            rig.clock.sleep(5.0)
            seen.append(control.ask("state")["cs_volts"])
        return seen

    running, _, stopped = with_tester(CHIP, Options(), work)
    assert (running > 90, stopped < 10) == (True, True)
