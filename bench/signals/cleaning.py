"""Takes out of a record what the scope put in, and keeps account of the spikes."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bench.signals.arrays import Flags, Indices, middle, noise_of, ranges, runs
from bench.signals.wild import FAR, NARROW, bridged, wild_samples
from instruments.reading import Samples, Waveform

FEWEST_SAMPLES = 8
NOTABLE = 0.1  # of the wave's span: a smaller spike is bridged, but is not worth a report


class Spike(NamedTuple):
    time: float  # seconds, on the waveform's own axis
    volts: float  # the sample that lies furthest from the wave


class Cleaned(NamedTuple):
    volts: Samples
    wild: Flags  # the samples that were bridged
    scatter: float  # of one sample
    band: float  # the usual distance within a peak-detect pair; 0 for any other record

    def restored(self, original: Samples, places: Indices) -> Cleaned:
        volts, wild = self.volts.copy(), self.wild.copy()
        volts[places], wild[places] = original[places], False
        return self._replace(volts=volts, wild=wild)


def spikes(w: Waveform) -> list[Spike]:
    """The brief excursions that the measurements leave out, in order of time.

    Overshoot and pulses that recur are part of the wave, and are not listed. Never raises.
    """
    volts = np.asarray(w.volts, dtype=np.float64)
    if not _usable(volts):
        return []
    clean = cleaned(volts, w.step)
    if not clean.wild.any():
        return []
    bottom, top = float(clean.volts.min()), float(clean.volts.max())
    away = np.abs(volts - clean.volts)
    # The two samples of a peak-detect pair may have changed places.
    wild = np.convolve(clean.wild, np.ones(3), "same") > 0 if clean.band else clean.wild
    found = []
    for begin, end in _events(wild & (away > NOTABLE * (top - bottom))):
        tip = int(begin + away[begin:end].argmax())
        inside = abs(volts[tip] - (top + bottom) / 2) <= (0.5 + NOTABLE) * (top - bottom)
        # At an end of the record, that may as well be the wave, cut off just beside an edge.
        if not (inside and (begin == 0 or end == len(volts))):
            found.append(Spike(w.start + tip * w.interval, float(volts[tip])))
    return found


def _events(flags: Flags) -> list[tuple[int, int]]:
    """Runs that lie within a few samples of each other are one spike, which rings."""
    places = np.flatnonzero(flags)
    groups = np.split(places, np.flatnonzero(np.diff(places) > NARROW // 2) + 1)
    return [(group[0], group[-1] + 1) for group in groups if len(group)]


def without_spikes(w: Waveform) -> Waveform:
    """The samples as the measurements see them, for arithmetic of your own."""
    volts = np.asarray(w.volts, dtype=np.float64)
    return w.with_volts(cleaned(volts, w.step).volts) if _usable(volts) else w


def cleaned(volts: Samples, step: float) -> Cleaned:
    volts, band = unpaired(volts)
    scatter = noise_of(volts[::2] if band else volts, step)
    wild = wild_samples(volts, max(scatter, step / math.sqrt(12), band / 4), step)
    return Cleaned(bridged(volts, wild), wild, scatter, band)


def logic_pulses(original: Samples, clean: Cleaned) -> Indices:
    """The bridged samples of the pulses that go just as far as the wave's other state."""
    bottom, top = float(clean.volts.min()), float(clean.volts.max())
    begins, ends = runs(clean.wild)
    pulses = (
        original[max(begin - 1, 0) : end + 1] for begin, end in zip(begins, ends, strict=True)
    )
    misses = np.array([max(abs(each.min() - bottom), abs(each.max() - top)) for each in pulses])
    logic = misses < FAR * (top - bottom)
    return ranges(begins[logic], ends[logic])


def _usable(volts: Samples) -> bool:
    return len(volts) >= FEWEST_SAMPLES and math.isfinite(np.ptp(volts))


def unpaired(volts: Samples) -> tuple[Samples, float]:
    """Peak detection stores each interval's lowest and highest voltage in turn.

    The usual distance between the two is noise, and is closed. More is an edge or a pulse.
    """
    steps = np.diff(volts)
    there, back = steps[0:-1:2], steps[1::2]
    zigzag = max(np.count_nonzero((there * sign > 0) & (back * sign < 0)) for sign in (1, -1))
    if len(there) < 32 or zigzag < 0.75 * len(there):
        return volts, 0.0
    # The pairs begin at the first or the second sample: within them the order never changes.
    first = int(abs(np.sign(back).sum()) > abs(np.sign(there).sum()))
    last = first + (len(volts) - first) // 2 * 2
    one, other = volts[first:last:2], volts[first + 1 : last : 2]
    centres, widths = (one + other) / 2, np.abs(one - other)
    band = middle(widths)
    beyond = np.where(widths > 2 * band, widths - band, 0.0) / 2
    beyond *= np.where(np.gradient(centres) < 0, -1, 1)
    joined = np.column_stack((centres - beyond, centres + beyond)).ravel()
    return np.pad(joined, (first, len(volts) - last), mode="edge"), band
