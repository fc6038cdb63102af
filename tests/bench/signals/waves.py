"""Waves with known figures, and an 8-bit scope to see them through."""

from dataclasses import replace

import numpy as np

from instruments.reading import Waveform

POINTS = 5000


def scope(rng, volts, *, exact=False, noise=None, interval=1.0, headroom=(1.2, 2)):
    """Digitise with noise, gain and offset errors; `exact` leaves only noise and quantisation."""
    step = np.ptp(volts) * rng.uniform(*headroom) / 256 or 0.01
    gain, offset = (0.0, 0.0) if exact else (0.02, 2 * step)
    noise = rng.uniform(0, 1.5) if noise is None else noise
    seen = volts * (1 + rng.uniform(-gain, gain)) + rng.uniform(-offset, offset)
    grid = rng.uniform(0, step)
    seen = np.rint((seen + rng.normal(0, noise * step, len(volts)) + grid) / step) * step - grid
    return Waveform(seen, interval, step=step, gain_error=gain, offset_error=offset)


def clipped(w, low, high):
    return replace(w, volts=w.volts.clip(low, high), clipped=True)


def phase(rng, cycles, points=POINTS):
    """Cycles elapsed at each sample, from a random start."""
    return rng.uniform(0, 15) + np.arange(points) * cycles / points


def square(turns, duty=0.5, edge=0.01):
    """0 to 1, with straight edges that take `edge` of a cycle."""
    within = turns % 1
    return np.clip(within / edge, 0, 1) - np.clip((within - duty) / edge, 0, 1)


def pattern(lit, group, spread):
    index = np.arange(group)
    return (index * lit % group < lit) if spread else (index < lit)


def lamp(turns, lit, group, *, spread=False, edge=0.02, duty=0.5):
    """+1 then -1 in lit cycles, 0 in dark ones."""
    on = pattern(lit, group, spread)
    cycle, within = np.floor(turns).astype(int), turns % 1
    now, before = on[cycle % group] * 1.0, on[(cycle - 1) % group] * 1.0
    first, second = np.clip(within / edge, 0, 1), np.clip((within - duty) / edge, 0, 1)
    return -before + (now + before) * first - 2 * now * second


def converter(turns, running=6, every=17, on=0.8, flyback=0.05, vin=3.3):
    """A switch node: 0 V while on, then 100 V, then VIN until the next cycle or burst."""
    within = turns % 1
    cycle = np.where(within < on, 0.0, np.where(within < on + flyback, 100.0, vin))
    return np.where(np.floor(turns) % every < running, cycle, vin)


def ringing(volts, samples=4.0):
    """Add an overshoot of about a fifth of each step, which dies away."""
    time = np.arange(int(12 * samples))
    ring = 0.25 * np.exp(-time / (2 * samples)) * np.cos(time / samples)
    return volts + np.convolve(np.diff(volts, prepend=volts[0]), ring)[: len(volts)]
