"""The audio input."""

import pytest

from bench.plan import Conditions, Reading, Rig, Verify, row
from dut.max14521e.driver import MAX14521E
from dut.max14521e.registers import AUX_DIVIDERS, Audio, Slope
from test_plans.max14521e.setups import (
    AUX_DRIVEN,
    VOLTS_PER_CODE,
    all_at,
    in_chamber,
    lamps,
    lit_by_aux,
    storage_volts,
)

FULL_SWING = 300.0
TONE = 1600.0


def swing_at(volts: float) -> float:
    return min(max(250 * volts, 0.0), FULL_SWING)


@row("aux_level", setup=lit_by_aux)
@pytest.mark.parametrize("lamp", MAX14521E.LAMPS)
def test_level_from_dc(rig: Rig, chip: MAX14521E, verify: Verify, lamp: str) -> None:
    chip.reset()
    for volts, sampled in ((0.8, False), (0.5, True), (2.0, False)):
        rig.generator.dc("AUX", volts)
        chip.light(all_at(12), audio=Audio((lamp,), sampled=sampled))
        seen = lamps(rig, swing_at(volts) / 2 / VOLTS_PER_CODE)
        verify(seen.pop(lamp).peak_to_peak, "dc", expected=swing_at(volts), aux=volts)
        if sampled:
            other = seen.popitem()[1].peak_to_peak
            verify(other, "unselected", expected=2 * 12 * VOLTS_PER_CODE)


@row("aux_level", setup=AUX_DRIVEN.only("EL1", "COM"))
@pytest.mark.parametrize("frequency", [100e3, 10e6])
def test_level_from_pwm(rig: Rig, chip: MAX14521E, verify: Verify, frequency: float) -> None:
    chip.reset()
    chip.light({}, audio=Audio(("EL1",)))
    for duty in (25, 75):
        rig.generator.square("AUX", frequency, duty)
        swing = lamps(rig, 31 * duty / 100)["EL1"].peak_to_peak
        verify(swing, "pwm", expected=FULL_SWING * duty / 100, duty=duty)


@row("aux_divider", setup=AUX_DRIVEN.only("EL1", "COM"))
def test_frequency_from_aux(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    rig.generator.square("AUX", TONE)
    for divider in AUX_DIVIDERS:
        chip.light(all_at(16), audio=Audio(MAX14521E.LAMPS, divider))
        hertz = lamps(rig, 16, TONE / divider, cycles=6)["EL1"].frequency
        verify(hertz, "divided", expected=TONE / divider, divider=divider)
    chip.light(all_at(16), audio=Audio(MAX14521E.LAMPS[:3], 2))
    verify(lamps(rig, 16)["EL1"].frequency, "unselected", expected=200.0)


@row("aux_range", setup=AUX_DRIVEN.only(volts="CS"))
def test_input_range(rig: Rig, chip: MAX14521E, verify: Verify, at: Conditions) -> None:
    def trial(volts: float) -> tuple[bool, Reading]:
        rig.generator.dc("AUX", volts)
        peak = swing_at(volts) / 2
        follows = abs(storage_volts(rig).value - peak) < 0.2 * peak + 10
        return follows, rig.generator.delivered(volts, volts, volts)

    chip.reset()
    chip.light({}, slope=Slope.SQUARE, audio=Audio(("EL1",)))
    quick = in_chamber(at)
    verify.threshold(
        trial, "min", easy=0.4, hard=-0.28, resolution=0.012, margin=0.03, go_no_go=quick
    )
    verify.threshold(
        trial, "max", easy=1.4, hard=rig.vdd + 0.4, resolution=0.04, margin=0.1, go_no_go=quick
    )
