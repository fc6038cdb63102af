"""Levels and timing of the logic inputs. The generator drives them; the lamps show the outcome."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pytest

from bench.plan import Conditions, Reading, Rig, Setup, Verify, row, shared
from bench.procedures import i2c
from dut.hv881.driver import HV881
from instruments.errors import Nack, NoSignal
from test_plans.hv881.setups import ALL_ON, CLOCKED, bank, codes_shown, lamp_frequency

# EL16 takes the frame's last byte, so it shows its code only if the part has kept step throughout.
GENERATED = replace(bank(), scope=("EL16", "COM", *i2c.BUS), generator=i2c.BUS, volts=None)
RELAXED = i2c.Timing(low=3e-6, high=1e-6, data_hold=2.5e-6)
DATA_LEAD = 60e-9  # ahead of the rising clock, so that no bit is taken for a START or STOP
HOLD_SHARE = 0.71  # of a period; meets both tH and tSU up to 830 kHz
SEL_HERTZ = 6400.0
PINS = pytest.mark.parametrize("pin", ["SCL", "SDA", "EN", "SEL"])


class Frames:
    """Each frame asks for a code other than the one on show, so a lost frame cannot pass."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._shown = codes_shown(rig)["EL16"]

    def _arrives(self, send: Callable[[list[i2c.Symbol]], object]) -> bool:
        code = 0b1010 if self._shown == 0b0101 else 0b0101  # SDA changes at every bit
        send(i2c.write_frame(HV881.ADDRESS, HV881.frame(dict.fromkeys(HV881.LAMPS, code))))
        self._shown = codes_shown(self._rig)["EL16"]
        return self._shown == code

    def timed(self, timing: i2c.Timing, interval: str) -> tuple[bool, Reading]:
        rig, played = self._rig, []
        vil, vih = (rig.datasheet.rows[name].printed(rig.vdd) for name in ("vil", "vih"))
        band = (vil.high or 0.0, vih.low or 0.0)
        play = partial(i2c.play, rig, timing=timing, band=band, watched_bytes=2)
        works = self._arrives(lambda frame: played.append(play(frame)))
        return works, played[0].delivered(interval)

    def at_levels(self, pin: str, low: float, high: float) -> bool:
        def send(frame: list[i2c.Symbol]) -> None:
            generator, edges = self._rig.generator, i2c.Frame(frame, RELAXED).edges
            generator.load_edges(edges, idle=True, levels={pin: (low, high)}, rise=2e-7, fall=2e-7)
            generator.fire()

        return self._arrives(send)


@shared
def followed(rig: Rig) -> Frames:
    """Only these frames change the code on show, or a loss of power, which leaves neither code."""
    return Frames(rig)


def ready_frames(rig: Rig, chip: HV881) -> Frames:
    chip.enable()
    return followed(rig)


@row("tsu", setup=GENERATED)
def test_setup_time(rig: Rig, chip: HV881, verify: Verify) -> None:
    frames = ready_frames(rig, chip)

    def trial(seconds: float) -> tuple[bool, Reading]:
        timing = replace(RELAXED, data_setup=DATA_LEAD, high=seconds - DATA_LEAD)
        return frames.timed(timing, "setup_to_fall")

    verify.threshold(trial, easy=1.1e-6, hard=95e-9, resolution=4e-9, margin=25e-9)


@row("th", setup=GENERATED)
def test_hold_time(rig: Rig, chip: HV881, verify: Verify) -> None:
    frames = ready_frames(rig, chip)

    def trial(seconds: float) -> tuple[bool, Reading]:
        return frames.timed(replace(RELAXED, data_hold=seconds), "data_hold")

    verify.threshold(trial, easy=2.5e-6, hard=50e-9, resolution=10e-9, margin=25e-9)


@row("fclk", setup=GENERATED)
def test_clock_rate(rig: Rig, chip: HV881, verify: Verify) -> None:
    frames = ready_frames(rig, chip)

    def trial(hertz: float) -> tuple[bool, Reading]:
        timing = i2c.Timing(low=0.8 / hertz, high=0.2 / hertz, data_hold=HOLD_SHARE / hertz)
        works, period = frames.timed(timing, "period")
        return works, Reading(1, 0) / period

    verify.threshold(trial, easy=150e3, hard=820e3, resolution=3e3, margin=10e3)


def on_generator(at: Conditions) -> Setup:
    return GENERATED if at["pin"] in i2c.BUS else CLOCKED.only("COM")


def level_trial(rig: Rig, chip: HV881, pin: str) -> Callable[[float, float], bool]:
    """Gives a test of whether the pin tells a low level from a high one."""

    def runs() -> bool:
        expected = SEL_HERTZ / HV881.SEL_DIVIDER
        try:
            chip.port.i2c_write(HV881.ADDRESS, HV881.frame(ALL_ON))
            return abs(lamp_frequency(rig, expected).value / expected - 1) < 0.02
        except (Nack, NoSignal):
            return False

    def through_sel(low: float, high: float) -> bool:
        rig.generator.square("SEL", SEL_HERTZ, low=low, high=high)
        return runs()

    def through_enable(low: float, high: float) -> bool:
        chip.disable()
        rig.generator.dc("EN", high)
        turned_on = runs()
        rig.generator.dc("EN", low)
        return turned_on and not runs()

    if pin in i2c.BUS:
        frames = ready_frames(rig, chip)
        return lambda low, high: frames.at_levels(pin, low, high)
    chip.enable()
    rig.generator.square("SEL", SEL_HERTZ)
    return through_sel if pin == "SEL" else through_enable


@row("vih", setup=on_generator)
@PINS
def test_high_level(rig: Rig, chip: HV881, verify: Verify, pin: str) -> None:
    works = level_trial(rig, chip, pin)

    def trial(volts: float) -> tuple[bool, Reading]:
        return works(0.0, volts), rig.generator.delivered(volts, 0.0, volts)

    verify.threshold(trial, easy=rig.vdd, hard=0.3, resolution=0.025)


@row("vil", setup=on_generator)
@PINS
def test_low_level(rig: Rig, chip: HV881, verify: Verify, pin: str) -> None:
    works, high = level_trial(rig, chip, pin), min(rig.vdd, 2.0)  # a small swing errs less

    def trial(volts: float) -> tuple[bool, Reading]:
        return works(volts, high), rig.generator.delivered(volts, volts, high)

    verify.threshold(trial, easy=0.0, hard=1.5, resolution=0.025, margin=0.06)
