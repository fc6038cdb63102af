"""What the datasheet states in prose and code tables, and function at the operating corners."""

import pytest

from bench.plan import SAFE_VOLTS, Measure, Reading, Rig, Verify, row, shared
from bench.procedures.linearity import verify_dimming
from dut.hv856.driver import HV856, Word
from test_plans.hv856.setups import LOADED, OUTPUTS, RUNNING, all_at, codes_shown, lamps, on_scope

DARK = dict.fromkeys(HV856.LAMPS, 0)
MIXED = {"EL1": 6, "EL2": 3, "EL3": 5}


@row("linearity", setup=lambda at: RUNNING.only(str(at["lamp"]), "COM"))
@pytest.mark.parametrize("lamp", HV856.LAMPS)
def test_linearity(rig: Rig, chip: HV856, verify: Verify, lamp: str) -> None:
    shares = [all_at(rig, chip, code)[lamp].lit_share(HV856.GROUP) for code in HV856.CODES]
    verify_dimming(verify, {lamp: shares}, lamp)


@row("truth_table", setup=RUNNING.only(*OUTPUTS))
@pytest.mark.parametrize("lamp", HV856.LAMPS)
def test_each_bit_alone(rig: Rig, chip: HV856, verify: Verify, lamp: str) -> None:
    for code in (1, 2, 4):
        chip.set_brightness({lamp: code})
        shown = codes_shown(rig)
        verify.equal(shown.pop(lamp), code, "bit_order", code=code)
        verify.equal(shown, dict.fromkeys(shown, 0), "independence", code=code)


@shared
def after_power_cycle(rig: Rig, chip: HV856) -> tuple[Reading | None, list[str]]:
    """CS, and the lamps that are lit, as far as the setup shows either."""
    chip.set_brightness(MIXED)
    rig.power_cycle()
    volts = Measure(rig).idle_volts(0.2) if rig.route.setup.volts else None
    seen = lamps(rig) if on_scope(rig) else {}
    return volts, [net for net, lamp in seen.items() if not lamp.is_dark]


@row("power_on_reset", setup=RUNNING.only(volts="CS"))
def test_converter_after_power_on(rig: Rig, chip: HV856, verify: Verify) -> None:
    if volts := after_power_cycle(rig, chip)[0]:
        verify(volts, "vcs")


@row("power_on_reset", setup=RUNNING.only(*OUTPUTS))
def test_power_on_reset(rig: Rig, chip: HV856, verify: Verify) -> None:
    verify.equal(after_power_cycle(rig, chip)[1], [], "lamps")


@row("truth_table", setup=RUNNING)
def test_converter_bit(rig: Rig, chip: HV856, measure: Measure, verify: Verify) -> None:
    # CS holds its charge, so only an empty one shows whether the converter runs.
    if measure.idle_volts(0.2).value > SAFE_VOLTS / 2:
        rig.power_cycle()
    for converter in (False, True):
        chip.set_brightness({}, converter=converter)
        charged = measure.idle_volts(0.2).value > SAFE_VOLTS
        verify.equal(
            (charged, codes_shown(rig)), (converter, DARK), "converter_bit", s10=int(converter)
        )


@row("truth_table", setup=RUNNING.only(*OUTPUTS))
def test_latch_rule(rig: Rig, chip: HV856, verify: Verify) -> None:
    chip.set_brightness(MIXED)
    chip.shift_without_latch(Word({"EL1": 1, "EL2": 7, "EL3": 2}))
    verify.equal(codes_shown(rig), MIXED, "latch", latched="no")
    chip.set_brightness({"EL2": 4})
    verify.equal(codes_shown(rig), {**DARK, "EL2": 4}, "latch", latched="last ten bits")


@row("vdd", setup=LOADED.only(*OUTPUTS))
def test_function_over_supply(rig: Rig, chip: HV856, verify: Verify) -> None:
    chip.set_brightness(MIXED)
    verify.equal(codes_shown(rig), MIXED, "function")


@row("temperature", setup=LOADED.only(*OUTPUTS))
def test_function_over_temperature(rig: Rig, chip: HV856, verify: Verify) -> None:
    chip.set_brightness(MIXED)
    verify.equal(codes_shown(rig), MIXED, "function")
