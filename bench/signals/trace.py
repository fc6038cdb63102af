"""What every measurement asks first: are the samples usable, how noisy, and is there a signal?"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from bench.signals.arrays import Indices, block_means, middle, noise_of, ranges, rms, runs
from bench.signals.cleaning import FEWEST_SAMPLES, Cleaned, cleaned, logic_pulses
from bench.signals.repeats import repeat_period
from instruments.errors import BenchError, NoSignal, Overload
from instruments.reading import Samples, Waveform

LONE_PULSE = 5  # samples: on a line that does nothing else, a pulse this long is the signal
ROUGH = 0.1  # noise over the wave's r.m.s. value
CALM_CYCLE = 40  # samples that averaging leaves in a cycle
UNIFORM = math.sqrt(3)  # a bound over its standard deviation


@dataclass(frozen=True, slots=True)
class Trace:
    """Finite samples with their extremes, and their errors as standard deviations in volts."""

    volts: Samples
    bottom: float
    top: float
    step: float
    noise: float  # of one sample, quantisation included
    stuck: float  # the part of quantisation that averaging leaves, for want of dither
    bridged: Indices = field(default_factory=lambda: np.zeros(0, np.intp))  # where spikes were
    ripple: float = 0.0  # how far the fast swings that were averaged away reach to either side

    @property
    def span(self) -> float:
        return self.top - self.bottom

    def at(self, share: float) -> float:
        return self.bottom + share * self.span

    def inverted(self) -> Trace:
        return replace(self, volts=-self.volts, bottom=-self.top, top=-self.bottom)

    def without_overshoot(self) -> Trace:
        """The same samples, with extremes that ignore brief peaks unless those are the signal."""
        brief = len(self.volts) // 150
        bottom, top = np.sort(self.volts)[[brief, -1 - brief]].tolist()
        return replace(self, bottom=bottom, top=top) if top - bottom > self.span / 2 else self

    def averaged(self, count: int) -> Trace:
        """The means of each `count` samples."""
        volts = block_means(self.volts, count)
        noise = max(self.noise / math.sqrt(count), noise_of(volts, 0.0), self.stuck)
        bottom, top = float(volts.min()), float(volts.max())
        return Trace(volts, bottom, top, self.stuck * math.sqrt(12), noise, self.stuck)


def examine(w: Waveform) -> Trace:
    """The trace of a waveform, without its spikes."""
    return _trace(w, cleaned(_samples(w, may_clip=False), w.step))


def moving(w: Waveform) -> Trace:
    """The trace of a waveform that must hold more than noise and spikes."""
    return _with_signal(w, *_steady(w, may_clip=False))


def pulsing(w: Waveform, level: float | None) -> Trace:
    """As `moving`, but a narrow pulse stays if it looks like logic, or alone meets `level`."""
    volts = _samples(w, may_clip=level is not None)
    clean = cleaned(volts, w.step)
    trace = _trace(w, clean)
    if clean.wild.any():
        alone = _only_noise(trace) or (level is not None and not trace.bottom < level < trace.top)
        pulses = trace.bridged if alone else logic_pulses(volts, clean)
        trace = _trace(w, clean.restored(volts, pulses))
    return _with_signal(w, trace, clean.band)


def calm(w: Waveform, *, may_clip: bool = False, timing: bool = False) -> tuple[Waveform, Trace]:
    """As `moving`, but a slow wave under heavy noise is averaged into fewer samples first.

    Fast ripple counts as noise in `timing`, and under peak detection, which exaggerates it.
    """
    trace, band = _steady(w, may_clip=may_clip)
    count = _calming_count(trace, ripple_too=timing or band > 0)
    if count < 2 or band > trace.span:
        return w, _with_signal(w, trace, band)
    means = block_means(trace.volts, count)
    ripple = max(0.0, _fast_part(trace, count)[0] - 1.5 * trace.noise)
    w = replace(
        w.with_volts(means),
        interval=w.interval * count,
        start=w.start + w.interval * (count - 1) / 2,
        step=0.0,
    )
    clean = Cleaned(means, np.zeros(len(means), np.bool_), noise_of(means, 0.0), 0.0)
    return w, _with_signal(w, replace(_trace(w, clean), ripple=ripple), 0.0)


def _calming_count(trace: Trace, *, ripple_too: bool) -> int:
    spread = float(trace.volts.std())
    rough = max(ROUGH * spread, trace.step)
    noisy = rough < trace.noise < 0.85 * spread
    ripple = _fast_part(trace, len(trace.volts) // 100)[0] if ripple_too else 0.0
    if not noisy and not rough < ripple < 0.7 * spread:
        return 1
    period = repeat_period(trace.volts, trace.noise)
    if period is None:
        return 1
    count = int(period.value / CALM_CYCLE)
    usual, whole = _fast_part(trace, count)
    # Noise and ripple are everywhere. What is large only here and there is an edge or a pulse.
    if usual < rough or whole > min(2.5 * usual, max(0.6 * spread, 1.3 * trace.noise)):
        return 1
    means = block_means(trace.volts, count)
    # Skipped cycles repeat group by group, and their means would still swing from one to the next.
    return count if rms(np.diff(means)) < 0.55 * means.std() else 1


def _fast_part(trace: Trace, count: int) -> tuple[float, float]:
    """What the means of each `count` samples leave out: its usual size, and its r.m.s. value."""
    if count < 2:
        return 0.0, 0.0
    means = block_means(trace.volts, count)
    places = np.arange(0, len(trace.volts), 1 + len(trace.volts) // 2000 * 2)
    slow = np.interp((places + 0.5) / count - 0.5, np.arange(len(means)), means)
    fast = trace.volts[places] - slow
    return 1.48 * middle(np.abs(fast)), rms(fast)


def _steady(w: Waveform, *, may_clip: bool) -> tuple[Trace, float]:
    volts = _samples(w, may_clip=may_clip)
    clean = cleaned(volts, w.step)
    trace = _trace(w, clean)
    if len(trace.bridged) >= LONE_PULSE and _only_noise(trace):
        begins, ends = runs(clean.wild & (np.abs(volts - clean.volts) > trace.span))
        long = ends - begins >= LONE_PULSE
        trace = _trace(w, clean.restored(volts, ranges(begins[long], ends[long])))
    return trace, clean.band


def _samples(w: Waveform, *, may_clip: bool) -> Samples:
    volts = np.asarray(w.volts, dtype=np.float64)
    if len(volts) < FEWEST_SAMPLES:
        raise BenchError(f"{len(volts)} samples are too few to measure. Capture a longer window.")
    if not math.isfinite(float(volts.max()) - float(volts.min())):
        raise Overload("the waveform holds samples that are not finite. Capture it again.")
    if w.clipped and not may_clip:
        raise Overload("the waveform is clipped. Use a wider vertical range.")
    return volts


def _trace(w: Waveform, clean: Cleaned) -> Trace:
    rounding = w.step / math.sqrt(12)
    # A level on the border of two codes scatters by half a code with no dither at all.
    dither = max(0.0, (clean.scatter / w.step) ** 2 - 0.25) if w.step else 0.0
    stuck = rounding * math.exp(-2 * math.pi**2 * dither)
    bottom, top = float(clean.volts.min()), float(clean.volts.max())
    noise = max(clean.scatter, rounding)
    return Trace(clean.volts, bottom, top, w.step, noise, stuck, np.flatnonzero(clean.wild))


def _with_signal(w: Waveform, trace: Trace, band: float) -> Trace:
    if band > trace.span:
        raise NoSignal(
            f"no signal that the samples resolve: they swing by {band:.3g} V from one to the "
            "next, as peak detection shows noise or a faster wave"
        )
    if _only_noise(trace):
        if w.clipped:
            raise Overload("the waveform is off the screen. Use a wider vertical range.")
        raise NoSignal(f"no signal: only {trace.span:.3g} V of noise about {trace.at(0.5):.3g} V")
    return trace


def _only_noise(trace: Trace) -> bool:
    if trace.span <= max(3.5 * trace.step, 1e-12 * abs(trace.top)):
        return True
    centred = trace.volts - trace.volts.mean()
    spread = rms(centred)
    if trace.span < 12 * trace.noise and spread < 2 * trace.noise:
        return True
    if not 4.2 * spread < trace.span < 12 * spread:
        return False
    # Band-limited noise is smooth from sample to sample, but still has a bell-shaped histogram.
    squares = np.square(centred / spread)
    shoulders = np.count_nonzero((squares > 0.25) & (squares < 2.25)) / len(squares)
    lopsided = abs(float((squares * centred).mean())) / spread
    bell = shoulders > 0.35 and lopsided < 0.6 and 2.3 < rms(squares) ** 2 < 4.5
    # So have some waves, such as a differentiated square, but they repeat.
    clear = bell and trace.noise < 2 * ROUGH * spread
    period = repeat_period(trace.volts, trace.noise) if clear else None
    return bool(bell and not (period and period.value < len(trace.volts) / 2))
