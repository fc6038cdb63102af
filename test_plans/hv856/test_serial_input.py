"""Levels and timing of the serial input. The generator sends a word; EL1 shows if it arrived."""

from collections.abc import Callable
from itertools import pairwise

import pytest

from bench import signals
from bench.plan import Lamp, Measure, On, Reading, Rig, Verify, row
from bench.procedures.timing import delivered_skew, edge_times, skews_to_nearest
from dut.hv856.driver import HV856, Word
from instruments.reading import Waveform
from test_plans.hv856.setups import GENERATED, codes_shown

# EL1's bits each differ from the one before, so one taken early or late shows. Its code stands
# nowhere else in the word, and follows zeros, so a missed or doubled clock shows too.
STRESSED = Word({"EL1": 0b101, "EL2": 0b001, "EL3": 0b100})
TIMED = GENERATED.only(*GENERATED.scope)
LEVELS = GENERATED.only("EL1", "COM")
PERIOD = 2e-6
CLEARING_PERIOD = 50e-6  # far slower than any trial, so that a slow part still takes the zeros
GLANCE = 8e-3  # longer than the dark cycles of EL1's code


def arrives(rig: Rig, chip: HV856, send: Callable[[], object]) -> bool:
    """From a register of zeros and a dark lamp, so that nothing left over can pass for the word."""
    zeros = chip.timed_frame(Word({}), period=CLEARING_PERIOD)
    rig.generator.load_edges(zeros, rise=500e-9, fall=500e-9)
    rig.generator.fire()
    waves = Measure(rig).capture(["EL1", "COM"], GLANCE, 300)
    cleared = Lamp(waves["EL1"] - waves["COM"], waves["COM"]).is_dark
    send()
    return cleared and codes_shown(rig, ["EL1"])["EL1"] == STRESSED.codes["EL1"]


def timed_trial(
    rig: Rig, chip: HV856, period: float, **timing: float
) -> tuple[bool, dict[str, Waveform]]:
    """Whether the word arrives, and its first three bits as the scope saw them."""
    seen: dict[str, Waveform] = {}

    def send() -> None:
        rig.generator.load_edges(chip.timed_frame(STRESSED, period=period, latch=True, **timing))
        trigger, fire = On("SCK", rig.vdd / 2, position=0.2), rig.generator.fire
        waves = Measure(rig).capture(
            ["SCK", "SDI"], 3.2 * period, 4000, trigger=trigger, stimulus=fire
        )
        seen.update({net: wave.between(-0.6 * period, 2.4 * period) for net, wave in waves.items()})

    return arrives(rig, chip, send), seen


@row("tsu", setup=TIMED)
def test_setup_time(rig: Rig, chip: HV856, verify: Verify) -> None:
    def trial(seconds: float) -> tuple[bool, Reading]:
        works, seen = timed_trial(rig, chip, PERIOD, setup=seconds)
        verify.waveforms("The first bits of a word", seen)
        data = edge_times(seen["SDI"], True) + edge_times(seen["SDI"], False)
        skews = skews_to_nearest(seen["SDI"], data, seen["SCK"], edge_times(seen["SCK"], True))
        return works, delivered_skew(rig, skews)

    verify.threshold(trial, easy=250e-9, hard=0.0, resolution=1e-9, margin=6e-9)


@row("th", setup=TIMED)
def test_hold_time(rig: Rig, chip: HV856, verify: Verify) -> None:
    def trial(seconds: float) -> tuple[bool, Reading]:
        works, seen = timed_trial(rig, chip, PERIOD, hold=seconds)
        data, clock = edge_times(seen["SDI"], False), edge_times(seen["SCK"], True)
        return works, -delivered_skew(rig, skews_to_nearest(seen["SDI"], data, seen["SCK"], clock))

    verify.threshold(trial, easy=250e-9, hard=0.0, resolution=1e-9, margin=6e-9)


@row("fclk", setup=TIMED)
def test_clock_rate(rig: Rig, chip: HV856, verify: Verify) -> None:
    def trial(hertz: float) -> tuple[bool, Reading]:
        works, seen = timed_trial(rig, chip, 1 / hertz)
        clock = seen["SCK"]
        periods = [signals.skew(clock, a, clock, b) for a, b in pairwise(edge_times(clock, True))]
        return works, (Reading(1, 0) / delivered_skew(rig, periods)).named("Hz")

    verify.threshold(trial, easy=200e3, hard=6e6, resolution=12e3)


def level_trial(rig: Rig, chip: HV856, pin: str, low: float, high: float) -> bool:
    def send() -> None:
        frame = chip.timed_frame(STRESSED)
        rig.generator.load_edges(frame, levels={pin: (low, high)}, rise=100e-9, fall=100e-9)
        rig.generator.fire()

    return arrives(rig, chip, send)


@row("vlow", setup=LEVELS)
@pytest.mark.parametrize("pin", ["SCK", "SDI"])
def test_low_level(rig: Rig, chip: HV856, verify: Verify, pin: str) -> None:
    def trial(volts: float) -> tuple[bool, Reading]:
        works = level_trial(rig, chip, pin, volts, rig.vdd)
        return works, rig.generator.delivered(volts, volts, rig.vdd)

    lowest = rig.datasheet.rows["vlow"].printed(rig.vdd).low or 0.0
    easy = lowest + 1.01 * rig.generator.level_error(lowest, rig.vdd)
    verify.threshold(trial, easy=easy, hard=0.8 * rig.vdd, resolution=0.04, margin=0.04 * rig.vdd)


@row("vhigh", setup=LEVELS)
@pytest.mark.parametrize("pin", ["SCK", "SDI"])
def test_high_level(rig: Rig, chip: HV856, verify: Verify, pin: str) -> None:
    def trial(volts: float) -> tuple[bool, Reading]:
        return level_trial(rig, chip, pin, 0.0, volts), rig.generator.delivered(volts, 0.0, volts)

    highest = rig.datasheet.rows["vhigh"].printed(rig.vdd).high or rig.vdd
    verify.threshold(trial, easy=highest, hard=0.2 * rig.vdd, resolution=0.04)
