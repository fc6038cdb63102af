"""Coverage of the stated uncertainties, and the speed of measuring and of reading captures."""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np

from bench import signals
from bench.captures import read_capture
from instruments.errors import NoSignal
from tests.bench.signals import waves
from tests.bench.signals.cases import CASES, SHAPES, SPOILED, spoiled_trial, trials

TRIALS = 200


def fastest(work, repeat):
    return min(timeit.repeat(work, number=1, repeat=repeat))


def coverage():
    print(f"{'case':34}{'covered':>9}{'median U':>10}   and with a perfect gain and offset")
    for name in CASES:
        line = f"{name:34}"
        for exact in (False, True):
            error, uncertainty, true = trials(name, TRIALS, exact=exact)
            line += f"{np.mean(error <= uncertainty):9.1%}{np.median(uncertainty / true):10.3%}"
        print(line)


def wild_samples():
    print(f"of {TRIALS} captures with wild samples: a figure moved beyond its uncertainty, or lost")
    for kind in SPOILED:
        moved = lost = 0
        for seed in range(TRIALS):
            clean, spoiled = spoiled_trial(kind, seed)
            for measure in (signals.frequency, signals.peak_to_peak):
                try:
                    found = measure(spoiled)
                except NoSignal:
                    lost += 1
                else:
                    moved += abs(found.value - measure(clean).value) > found.uncertainty
        print(f"{kind:34}{moved:9}{lost:9}")


def measuring():
    rng = np.random.default_rng(0)
    turns = waves.phase(rng, 17, 10_000)
    shapes = {"square": SHAPES["square"], "sine": SHAPES["sine"]}
    shapes["dimmed"] = partial(waves.lamp, lit=3, group=7)
    for name, shape in shapes.items():
        w = waves.scope(rng, shape(turns), noise=0.7)
        for measure in (signals.peak_to_peak, signals.frequency, signals.duty, signals.spikes):
            seconds = fastest(partial(measure, w), 30)
            print(f"{measure.__name__} of a {name} wave, 10,000 points: {seconds * 1e3:.1f} ms")


def reading():
    times = np.arange(1_000_000) * 1e-7
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "capture.csv"
        np.savetxt(path, np.column_stack((times, waves.square(500 * times))), "%.6e", ",")
        ours = fastest(partial(read_capture, path), 2)
        bare = fastest(partial(np.loadtxt, path, delimiter=","), 2)
    print(f"a million CSV rows: {ours:.2f} s, {ours / bare:.1f} times numpy.loadtxt alone")


if __name__ == "__main__":
    measuring()
    reading()
    coverage()
    wild_samples()
