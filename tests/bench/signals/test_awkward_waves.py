"""Ringing, transients, hum and peak detection give the right frequency, or none."""

import numpy as np
import pytest
from scipy.signal import lfilter

from bench import signals
from instruments.errors import NoSignal
from tests.bench.signals import waves

SEEDS = range(8)
BITS = [0, 1, 0, 1, 0, 1, 0, 0, 1, 1, 0, 1, 0, 0, 0, 1, 0, 1, 1, 1]
AT = np.arange(waves.POINTS)


def ring(since, period, cycles):
    return (
        (since >= 0) * np.exp(-np.abs(since) / period / cycles) * np.sin(2 * np.pi * since / period)
    )


def ringing_bursts(rng, turns):
    return ring(turns % 1, rng.uniform(0.03, 0.07), rng.uniform(0.5, 2))


def ringing_both_ways(rng, turns):
    return ring(turns % 0.5, rng.uniform(0.03, 0.05), 1.5) * np.sign(0.5 - turns % 1)


def wavelets(rng, turns):
    since = (turns % 1 - 0.5) / rng.uniform(0.05, 0.1)
    return np.exp(-(since**2)) * np.sin(2 * np.pi * since)


def ringing_square(rng, turns):
    since, period = turns % 0.5, rng.uniform(0.02, 0.04)
    settling = 1 - 2 * np.exp(-since / period / 1.5) * np.cos(2 * np.pi * since / period)
    return settling * np.sign(0.5 - turns % 1)


def differentiated_square(rng, turns):
    keep = np.exp(-(turns[1] - turns[0]) / rng.uniform(0.01, 0.15))
    square = waves.square(turns, rng.choice([0.2, 0.5, 0.7]), 1e-6)
    return lfilter([1, -1], [1, -keep], square - square[0])


def mains_hum(rng, turns):
    odd = (
        rng.uniform(0, 0.9) / n * np.sin(2 * np.pi * (n * turns + rng.random())) for n in (3, 5, 7)
    )
    return np.sin(2 * np.pi * turns) + sum(odd) + rng.normal(0, 0.02, len(turns))


def strong_harmonic(rng, turns):
    order, size = rng.choice([2, 2, 3]), rng.uniform(0.5, 2)
    return np.sin(2 * np.pi * turns) + size * np.sin(2 * np.pi * (order * turns + rng.random()))


def second_harmonic_with_a_shoulder(rng, turns):
    return np.sin(2 * np.pi * turns) + rng.uniform(0.5, 1) * np.sin(4 * np.pi * turns)


def staircase(rng, turns):
    return np.floor(turns % 1 * 9)


def under_ripple(rng, turns):
    return np.sin(2 * np.pi * turns) + 0.4 * np.sin(2 * np.pi * turns * rng.uniform(50, 70))


def under_heavy_noise(rng, turns):
    return np.sin(2 * np.pi * turns) + 0.25 * rng.standard_t(3, len(turns))


def on_a_drifting_baseline(rng, turns):
    return np.sin(2 * np.pi * turns) + rng.uniform(-0.8, 0.8) * AT / len(AT)


REPEATING = [
    ringing_bursts,
    ringing_both_ways,
    wavelets,
    ringing_square,
    differentiated_square,
    mains_hum,
    strong_harmonic,
    second_harmonic_with_a_shoulder,
    staircase,
    under_ripple,
    under_heavy_noise,
    on_a_drifting_baseline,
]
ONCE = {
    "ringing": lambda rng: ring(AT - 900, rng.uniform(12, 250), rng.uniform(0.4, 2.5)),
    "dip and rebound": lambda rng: np.interp(
        AT, np.cumsum([400, 5, *rng.uniform(60, 120, 2), 400, 700]), [0, -1, -1, -0.3, -0.8, 0]
    ),
    "ramp and release": lambda rng: np.interp(
        AT, [200, rng.uniform(1500, 1900), 2300, 2305], [-1, 1, 1, 0]
    ),
    "pulse, then step": lambda rng: 1.0 * ((abs(AT - 2000) < rng.uniform(20, 200)) | (AT > 2900)),
    "one pulse each way": lambda rng: (abs(AT - 1500) < 90) - 1.0 * (abs(AT - 3200) < 90),
    "sweep": lambda rng: np.sin(2 * np.pi * rng.uniform(8, 30) * (AT / len(AT)) ** 2),
    "a few bits": lambda rng: np.repeat(np.roll(BITS, rng.integers(20)), 250) * 1.0,
    "serial data": lambda rng: np.repeat(rng.integers(0, 2, 250), 20) * 1.0,
}


@pytest.mark.parametrize("wave", REPEATING)
def test_the_frequency_is_that_at_which_the_wave_repeats(wave):
    for rng in map(np.random.default_rng, SEEDS):
        cycles = rng.uniform(3, 9)
        found = signals.frequency(waves.scope(rng, wave(rng, waves.phase(rng, cycles))))
        true = cycles / waves.POINTS
        assert abs(found.value - true) < 1.5 * found.uncertainty < 0.08 * true


@pytest.mark.parametrize("name", ONCE)
def test_what_does_not_repeat_has_no_frequency(name):
    for rng in map(np.random.default_rng, SEEDS):
        w = waves.scope(rng, ONCE[name](rng))
        assert signals.peak_to_peak(w).value > 0.4 * np.ptp(w.volts)
        with pytest.raises(NoSignal, match="no frequency"):
            signals.frequency(w)


def test_a_differentiated_square_swings_from_tip_to_tip():
    for rng in map(np.random.default_rng, range(60)):
        volts = differentiated_square(rng, waves.phase(rng, rng.uniform(2.5, 12)))
        found = signals.peak_to_peak(waves.scope(rng, volts, exact=True))
        assert abs(found.value - np.ptp(volts)) < max(found.uncertainty, 0.05 * np.ptp(volts))


@pytest.mark.parametrize(("points", "pace"), [(250, 90), (5000, 90), (4000, 35)])
def test_a_lone_ringing_swings_to_both_sides_of_its_rest(points, pace):
    for rng in map(np.random.default_rng, SEEDS):
        since = np.arange(points) / points - 0.2
        volts = (
            (since > 0) * np.exp(-9 * np.abs(since)) * np.sin(pace * since + rng.uniform(0, 1.5))
        )
        found = signals.peak_to_peak(waves.scope(rng, volts, exact=True))
        assert abs(found.value - np.ptp(volts)) < max(found.uncertainty, 0.05 * np.ptp(volts))


def test_a_wave_with_the_histogram_of_noise_is_a_signal_if_it_repeats():
    for rng in map(np.random.default_rng, SEEDS):
        turns = waves.phase(rng, 4.4)
        volts = np.sign(0.5 - turns % 1) * np.exp(-(turns % 0.5) / rng.uniform(0.1, 0.2))
        found = signals.frequency(waves.scope(rng, volts))
        assert found.value == pytest.approx(4.4 / waves.POINTS, rel=0.005)


def test_a_resting_level_is_not_the_bottom_of_a_swing_that_passes_it():
    since = np.maximum(AT - 2300, 0) / 2600
    volts = -np.sin(2 * np.pi * since) * (0.4 + 0.8 * since)
    w = waves.scope(np.random.default_rng(0), volts, exact=True)
    assert signals.peak_to_peak(w).value == pytest.approx(np.ptp(volts), rel=0.03)


def test_two_lit_cycles_in_a_row_have_a_duty():
    turns = 5.2 + AT * 7.9 / len(AT)
    w = waves.scope(np.random.default_rng(0), waves.lamp(turns, 2, 7))
    assert signals.duty(w).value == pytest.approx(50, abs=2)


def peak_detected(rng, shape, cycles, noise, order=1):
    fine = shape(waves.phase(rng, cycles, 40_000)) + rng.normal(0, noise, 40_000)
    fine = fine.reshape(-1, 20)
    pairs = np.column_stack((fine.min(axis=1), fine.max(axis=1)))[:, ::order]
    return waves.scope(rng, pairs.ravel()[int(rng.integers(2)) :], exact=True, noise=0)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("shape", "noise"),
    [
        (lambda turns: np.sin(2 * np.pi * turns) / 2, 0.1),
        (waves.square, 0.1),
        (lambda turns: 1.0 * (turns % 1 < 0.001), 0.01),
    ],
    ids=["sine", "square", "pulses within one pair"],
)
def test_peak_detect_pairs(shape, noise, order):
    for rng in map(np.random.default_rng, range(4)):
        w = peak_detected(rng, shape, 6.3, noise, order)
        assert signals.frequency(w).value == pytest.approx(6.3 / 4000, rel=0.005)
        assert signals.peak_to_peak(w).value == pytest.approx(1, rel=0.05)


def test_peak_detection_of_a_wave_faster_than_the_pairs_gives_no_figure():
    w = peak_detected(np.random.default_rng(0), waves.square, 5003.7, 0.02)
    for measure in (signals.frequency, signals.peak_to_peak):
        with pytest.raises(NoSignal, match="peak detection"):
            measure(w)


def test_ripple_under_peak_detection_adds_none_to_all_of_itself():
    def rippling(turns):
        return np.sin(2 * np.pi * turns) + 0.3 * np.sin(2 * np.pi * 61.3 * turns)

    found = signals.peak_to_peak(peak_detected(np.random.default_rng(0), rippling, 3.1, 0.03))
    assert 1.9 < found.value - found.uncertainty < 2 < 2.5 < found.value + found.uncertainty < 2.7
