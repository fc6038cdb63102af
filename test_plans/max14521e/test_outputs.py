"""The lamp outputs: voltage, frequency, ramps and slopes."""

import itertools

import numpy as np
import pytest

from bench import signals
from bench.plan import Conditions, Lamp, Measure, On, Reading, Rig, Verify, row, shared
from bench.procedures.linearity import verify_linearity
from dut.max14521e.driver import MAX14521E
from dut.max14521e.registers import RAMP_SECONDS, Level, Register, Slope, lamp_hertz
from instruments.errors import BenchError
from instruments.reading import Waveform, expanded
from test_plans.max14521e.setups import (
    FIRST_LAMP,
    FIRST_PAIR,
    FOUR_LAMPS,
    PAIRS,
    TWO_LAMPS,
    VOLTS_PER_CODE,
    all_at,
    driver,
    lamps,
    lit,
    lit_pair,
    pair_of,
    storage_volts,
)

ON_CS = FIRST_PAIR.only("CS", volts="CS", loaded=FOUR_LAMPS)
EACH_PAIR = pytest.mark.parametrize("pair", PAIRS)
EACH_LAMP = pytest.mark.parametrize("lamp", MAX14521E.LAMPS)


@shared
def sines(rig: Rig, chip: MAX14521E, code: int, fel: int, cycles: int = 3) -> dict[str, Lamp]:
    chip.reset()
    chip.light(all_at(code), fel=fel)
    return lamps(rig, code, lamp_hertz(fel), cycles)


def require_load(rig: Rig, peak_to_peak: float) -> None:
    """Lamps that swing must cost power, or the row would be judged with no load."""
    watts = 4 * rig.part("lamps").value * (peak_to_peak / 2) ** 2 * 200
    current = rig.supply_current("VBAT")
    if (current.value + current.uncertainty) * rig.levels["vbat"] < 0.8 * watts:
        raise BenchError("the outputs swing but draw too little power. Check the lamps' relay.")


def verify_swing(rig: Rig, verify: Verify, at: Conditions) -> None:
    code = int(at["code"])
    driver(rig).reset()
    driver(rig).light(all_at(code))
    seen = lamps(rig, code)
    if code == 31:
        require_load(rig, min(lamp.peak_to_peak.value for lamp in seen.values()))
    for net, lamp in seen.items():
        verify(lamp.peak_to_peak, lamp=net)


@row("vpp_8", setup=lit_pair)
@EACH_PAIR
def test_quarter_swing(rig: Rig, verify: Verify, at: Conditions, pair: str) -> None:
    verify_swing(rig, verify, at)


@row("vpp_16", setup=lit_pair)
@EACH_PAIR
def test_half_swing(rig: Rig, verify: Verify, at: Conditions, pair: str) -> None:
    verify_swing(rig, verify, at)


@row("vpp_31", setup=lit_pair)
@EACH_PAIR
def test_full_swing(rig: Rig, verify: Verify, at: Conditions, pair: str) -> None:
    verify_swing(rig, verify, at)


@row("vavg", setup=lambda at: lit(at).only(str(at["lamp"]), "COM"))
@EACH_LAMP
def test_average_voltage(rig: Rig, chip: MAX14521E, verify: Verify, lamp: str) -> None:
    """At code 0 the output follows COM, which shows how the two channels differ by themselves."""
    whole = sines(rig, chip, 31, 0x80)[lamp]
    chip.reset()
    chip.light({**all_at(31), lamp: 0})
    waves = whole.wave, lamps(rig, 31)[lamp].wave
    lit_mean, zero = (
        float(wave.between(0, 2 / whole.frequency.value).volts.mean()) for wave in waves
    )
    verify(Reading(abs(lit_mean - zero), expanded(whole.wave.difference_error), "V"))


def storage_peak(rig: Rig, at: Conditions) -> Reading:
    """The meter's mean, with the ripple that the scope sees on it as further doubt."""
    code = int(at["code"])
    driver(rig).reset()
    driver(rig).light(all_at(code), slope=Slope.SQUARE)
    mean = storage_volts(rig)
    spans = {"CS": (0.0, 1.2 * code * VOLTS_PER_CODE)}
    volts = Measure(rig).capture(["CS"], 10e-3, 1000, spans=spans)["CS"].volts
    return mean.widened(expanded(float(np.percentile(volts, 99) - volts.mean())))


@row("vcs_8", setup=ON_CS)
def test_quarter_peak(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(storage_peak(rig, at))


@row("vcs_16", setup=ON_CS)
def test_half_peak(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(storage_peak(rig, at))


@row("vcs_31", setup=ON_CS)
def test_full_peak(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(storage_peak(rig, at))


def lamp_frequency(rig: Rig, at: Conditions) -> Reading:
    """Over many cycles: from a few, the edges' scatter gives an erratic uncertainty."""
    return sines(rig, driver(rig), 31, int(at["fel_code"]), cycles=12)["EL1"].frequency


@row("fel_lr_25c", setup=FIRST_LAMP)
def test_low_frequency_at_room(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(lamp_frequency(rig, at))


@row("fel_lr", setup=FIRST_LAMP)
def test_low_frequency(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(lamp_frequency(rig, at))


@row("fel_hr_25c", setup=FIRST_LAMP)
def test_high_frequency_at_room(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(lamp_frequency(rig, at))


@row("fel_hr", setup=FIRST_LAMP)
def test_high_frequency(rig: Rig, verify: Verify, at: Conditions) -> None:
    verify(lamp_frequency(rig, at))


@row("fel_table", setup=FIRST_LAMP)
@pytest.mark.parametrize("octave", range(4))
def test_frequency_range(rig: Rig, chip: MAX14521E, verify: Verify, octave: int) -> None:
    chip.reset()
    chip.light(all_at(16))
    found = {}
    for step in (0, 1, 2, 4, 8, 16, 32, 63):
        fel = octave << 6 | step
        chip.write(Register.LAMP_FREQUENCY, fel)
        found[step] = signals.sine_fit(lamps(rig, 16, lamp_hertz(fel))["EL1"].wave).frequency
        verify(found[step], "frequency", expected=lamp_hertz(fel), fel_code=fel)
    if found[63].value > found[0].value:
        for step in list(found)[1:-1]:
            error = (found[step] - found[0]) / (found[63] - found[0]) * 63 - step
            verify(-error if error.value < 0 else error, "inl", fel_code=octave << 6 | step)


@row("linearity", setup=lambda at: lit(at).only(*pair_of(at), "COM", meter="CS"))
@EACH_LAMP
def test_linearity(rig: Rig, chip: MAX14521E, verify: Verify, lamp: str) -> None:
    chip.reset()
    chip.light({}, slope=Slope.SQUARE)
    peaks = []
    for code in MAX14521E.CODES[1:]:  # at code 0, CS rests on the battery
        chip.write(Register[lamp], Level(code).byte)
        chip.update()
        peaks.append(storage_volts(rig))
        if code in (1, 2, 4, 8, 16, 31):
            seen = lamps(rig, code)
            swing = seen.pop(lamp).peak_to_peak
            verify(swing, "swing", expected=2 * peaks[-1].value, code=code)
            others = [float(each.wave.volts.std()) < swing.value / 8 for each in seen.values()]
            verify.equal(others, [True], "independence", code=code)
    verify_linearity(verify, peaks, lamp)
    series = {lamp: (MAX14521E.CODES[1:], [peak.value for peak in peaks])}
    verify.plot(f"Peak voltage against code, {lamp}", series, ("Code", ""), ("Voltage", "V"))
    chip.set_levels({**all_at(16), lamp: 0})
    verify.equal(lamps(rig, 16)[lamp].is_dark, True, "dark")


@row("ramp_table", setup=lambda at: lit(at).only("CS", volts="CS"))
@EACH_LAMP
def test_ramps(rig: Rig, chip: MAX14521E, measure: Measure, verify: Verify, lamp: str) -> None:
    """Every time on EL1, and each bit of the code on the others. CS follows the one lit lamp."""
    chip.reset()
    chip.light({lamp: 31}, slope=Slope.SQUARE)
    top = storage_volts(rig).value
    for code in range(8) if lamp == "EL1" else (1, 2, 4):
        seconds = RAMP_SECONDS[code]
        chip.set_levels({})
        chip.set_levels({lamp: Level(31, seconds)}, update=False)
        rig.clock.sleep(0.02)
        window = max(1.35 * seconds, 0.03)
        trigger = On("CS", 0.1 * top, position=0.13, timeout=window)
        spans = {"CS": (-0.1 * top, 1.15 * top)}
        wave = measure.capture(
            ["CS"], window, 2000, trigger=trigger, stimulus=chip.update, spans=spans
        )["CS"]
        taken = signals.rise_time(wave, 0.2, 0.8) / 0.6
        verify(taken, "time" if code else "immediate", expected=seconds or None, code=code)


def misfit_percent(wave: Waveform, ideal: np.ndarray) -> Reading:
    """The r.m.s. difference from a shape. The scope's noise and gain errors count against it."""
    share = float(np.std(wave.volts - ideal) / np.std(ideal))
    return Reading(100 * share, 100 * expanded(wave.gain_error), "%")


@row("slope_table", setup=FIRST_LAMP)
def test_slopes(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    seen = {}
    for slope in Slope:
        chip.light(all_at(31), slope=slope)
        seen[slope] = lamps(rig, 31)["EL1"]
    verify.waveforms("The four slopes", {slope.name: each.wave for slope, each in seen.items()})
    sine = seen[Slope.SINE].wave
    distortion = 100 * signals.sine_fit(sine).residual
    verify(Reading(distortion, 100 * expanded(sine.gain_error) / 2), "distortion")
    edges = {slope: signals.rise_time(each.wave) for slope, each in seen.items()}
    for slower, faster in itertools.pairwise(Slope):
        verify(edges[faster] / edges[slower], "edge_ratio", slope=int(faster))
    verify(edges[Slope.SQUARE] * seen[Slope.SQUARE].frequency * 100, "square_edge")


@row("slope_table", setup=TWO_LAMPS)
def test_clamped_sine(rig: Rig, chip: MAX14521E, verify: Verify) -> None:
    chip.reset()
    chip.light({"EL1": 31, "EL2": 16})
    seen = lamps(rig, 31)
    verify.waveforms("A dimmer lamp is clamped", {net: each.wave for net, each in seen.items()})
    whole, peak = seen["EL1"].wave.volts, seen["EL2"].peak_to_peak.value / 2
    ideal = np.clip(whole - np.median(whole - seen["EL2"].wave.volts), -peak, peak)
    verify(misfit_percent(seen["EL2"].wave, ideal), "clamp_error")
