"""Each case draws a wave and returns what was measured on it with the true value."""

from dataclasses import replace

import numpy as np

from bench import signals
from tests.bench.signals import waves
from tests.bench.signals.waves import POINTS, phase

SHAPES = {
    "square": lambda turns: 2 * waves.square(turns) - 1,
    "overshoot": lambda turns: waves.ringing(2 * waves.square(turns, edge=0.001) - 1),
    "ripple": lambda turns: (
        2 * waves.square(turns) - 1 + 0.04 * np.sin(turns * (100 + 9 * turns[0]))
    ),
    "trapezoid": lambda turns: 2 * waves.square(turns, edge=0.3) - 1,
    "sine": lambda turns: np.sin(2 * np.pi * turns),
    "clamped": lambda turns: np.clip(1.25 * np.sin(2 * np.pi * turns), -1, 1),
    "barely_clamped": lambda turns: np.clip(1.05 * np.sin(2 * np.pi * turns), -1, 1),
    "triangle": lambda turns: 4 * np.abs(turns % 1 - 0.5) - 1,
    "ramp": lambda turns: 2 * (turns % 1) - 1,
}
CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


def _add_shape(name, shape):
    def draw(rng, see):
        cycles = rng.uniform(3, 12)
        return see(100 * shape(phase(rng, cycles))), cycles / POINTS

    def hertz(rng, see):
        w, true = draw(rng, see)
        return signals.frequency(w), true

    CASES[f"vpp_{name}"] = lambda rng, see: (signals.peak_to_peak(draw(rng, see)[0]), 200)
    CASES[f"frequency_{name}"] = hertz


for _name, _shape in SHAPES.items():
    _add_shape(_name, _shape)


def _lamp(rng, see, groups, lit=None):
    group = int(rng.choice([7, 15]))
    cycles = group * groups + rng.uniform(0.6, 1)
    lit = lit or int(rng.integers(1, group + 1))
    shape = {"spread": rng.random() < 0.5, "edge": rng.uniform(0.001, 0.15)}
    return see(105 * waves.lamp(phase(rng, cycles), lit, group, **shape)), cycles / POINTS


@case
def frequency_dimmed(rng, see):
    w, true = _lamp(rng, see, 2)
    return signals.frequency(w), true


@case
def frequency_one_lit_in_two_groups(rng, see):
    w, true = _lamp(rng, see, 2, lit=1)
    return signals.frequency(w), true


@case
def frequency_one_lit_in_one_group(rng, see):
    w, true = _lamp(rng, see, 1, lit=1)
    return signals.frequency(w), true


@case
def vpp_one_lit(rng, see):
    return signals.peak_to_peak(_lamp(rng, see, 1, lit=1)[0]), 210


@case
def high_state_dimmed(rng, see):
    return signals.state_levels(_lamp(rng, see, 1)[0]).high, 105


@case
def frequency_bursts(rng, see):
    cycles = rng.uniform(30, 60)
    w = see(waves.converter(phase(rng, cycles), running=rng.integers(2, 12)))
    return signals.frequency(w), cycles / POINTS


@case
def duty_square(rng, see):
    true, edge = rng.uniform(0.1, 0.9), rng.choice([1e-6, 0.004, 0.05])
    return signals.duty(see(waves.square(phase(rng, rng.uniform(3, 40)), true, edge))), 100 * true


@case
def duty_bursts(rng, see):
    w = see(waves.converter(phase(rng, rng.uniform(30, 60)), vin=12))
    return signals.duty(w, level=6), 20


@case
def mean_with_ripple(rng, see):
    return signals.mean(see(95 + 4 * (phase(rng, rng.uniform(5, 30)) % 1))), 97


@case
def peak_rectified(rng, see):
    return signals.peak(see(150 * np.abs(np.sin(np.pi * phase(rng, rng.uniform(2, 9)))))), 150


@case
def sine_fit_frequency(rng, see):
    cycles = rng.uniform(1.3, 50)
    return signals.sine_fit(see(SHAPES["sine"](phase(rng, cycles)))).frequency, cycles / POINTS


@case
def sine_fit_offset(rng, see):
    return signals.sine_fit(see(3 + SHAPES["sine"](phase(rng, rng.uniform(1.3, 50))))).offset, 3


@case
def edge_time(rng, see):
    true, width = rng.uniform(400, 600), 10 ** rng.uniform(-1, 1.7)
    w = see(1.65 + 1.65 * np.tanh((np.arange(1000) - true) / width))
    return signals.edges(w, level=1.65 if rng.random() < 0.5 else None)[0], true


@case
def rise_time_straight(rng, see):
    cycles, edge = rng.uniform(2, 9), rng.uniform(0.005, 0.2)
    w = see(waves.square(phase(rng, cycles), edge=edge))
    return signals.rise_time(w), 0.8 * edge * POINTS / cycles


@case
def fall_time_exponential(rng, see):
    constant = rng.uniform(2, 100)
    w = see(np.exp(-np.maximum(np.arange(2000) - rng.uniform(300, 500), 0) / constant))
    return signals.fall_time(w), constant * np.log(9)


def trials(name, count, **settings):
    """The error, the uncertainty and the true value of each seeded trial."""
    rows = []
    for seed in range(count):
        rng = np.random.default_rng(seed)
        reading, true = CASES[name](rng, lambda volts, rng=rng: waves.scope(rng, volts, **settings))
        rows.append((abs(reading.value - true), reading.uncertainty, true))
    return np.array(rows).T


def _dimmed(rng, lit=None):
    return _lamp(rng, lambda volts: volts, 2, lit)[0]


def _steady(name):
    return lambda rng: 100 * SHAPES[name](waves.phase(rng, 10 ** rng.uniform(0.4, 2)))


SPOILED = {name: _steady(name) for name in ("square", "sine", "trapezoid", "triangle", "overshoot")}
SPOILED |= {"dimmed": _dimmed, "one lit": lambda rng: _dimmed(rng, lit=1)}
SPOILED["bursts"] = lambda rng: waves.converter(phase(rng, rng.uniform(30, 60)))


def spoiled_trial(kind, seed):
    """A capture, and the same with up to five runs of wild samples, of any size and either sign."""
    rng = np.random.default_rng(seed)
    clean = waves.scope(rng, SPOILED[kind](rng), exact=True)
    volts = clean.volts.copy()
    for _ in range(rng.integers(1, 6)):
        width = rng.choice([1, 1, 1, 2, 2, 3, 4])
        at = rng.choice([0, POINTS - width, *rng.integers(0, POINTS - width, 6)])
        volts[at : at + width] += rng.choice([-200, 200]) * 10 ** rng.uniform(
            -1.3, rng.choice([1, 4])
        )
    return clean, replace(clean, volts=volts)
