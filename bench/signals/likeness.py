"""Whether the stretches between crossings are cycles of one wave, or only happen to be as long."""

from __future__ import annotations

import numpy as np

from bench.signals.arrays import Flags, Indices
from bench.signals.crossings import Crossings
from bench.signals.trace import Trace
from instruments.reading import Samples

COMPARED = 12  # cycles, spread over the window
# Mismatch: 0 for the same shape, 1 for unrelated ones. A cycle or two prove less than many.
MANY_ALIKE, FEW_ALIKE = 0.5, 0.06
HEIGHT, WIDTH = 0.07, 0.3  # by which like lobes may differ: of the wave's span, and of the narrower


def are_cycles(trace: Trace, crossings: Crossings, opening: Indices) -> bool:
    """Each stretch runs from crossing `opening` to the next in the same direction."""
    begins, ends = crossings.at[opening], crossings.at[opening + 2]
    lengths, many = ends - begins, len(opening) > 2
    # How much of a narrow pulse the samples catch differs from one to the next.
    narrow = np.diff(crossings.at)[np.append(opening, opening + 1)].min() < 4
    mismatch = _mismatch(trace, begins, ends)
    if mismatch > MANY_ALIKE:
        return False
    fills = lengths.sum() + 2 * lengths.mean() > 0.9 * len(trace.volts)
    trusted = many or narrow or mismatch < FEW_ALIKE
    return bool(many and fills) or _is_burst(trace, crossings, opening, cut_too=trusted)


def _mismatch(trace: Trace, begins: Samples, ends: Samples) -> float:
    """How the wave around each begin differs from that around its end.

    The last cycle of a burst has no like after it, so what comes before the two may match instead.
    """
    pick = slice(None, None, 1 + (len(begins) - 1) // COMPARED)
    length = float(np.mean(ends - begins))
    # Means of three samples or more hide where a sharp edge falls between them.
    bins = 2 * int(np.clip(length / 6, 2, 64))
    offsets = np.linspace(-length, length / 2, 3 * bins // 2 + 1)
    sums = np.concatenate(([0.0], np.cumsum(trace.volts - trace.at(0.5))))
    one, two = (
        np.diff(np.interp(at[pick, None] + offsets, np.arange(len(sums)), sums, np.nan, np.nan))
        / (length / bins)
        for at in (begins, ends)
    )
    hiss = 2 * trace.noise**2 * bins / length
    found = []
    for part in (slice(bins // 2, None), slice(bins)):
        pair = np.stack((one[:, part], two[:, part]))
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        if pair.size > 4 and pair.var():
            found.append((np.mean((pair[0] - pair[1]) ** 2) - hiss) / (2 * pair.var()))
    return float(min(found, default=0.0))


def _is_burst(trace: Trace, crossings: Crossings, opening: Indices, *, cut_too: bool) -> bool:
    """Whether the lobes on one side of the level are alike, and the wave does not die away.

    A lobe lies between two crossings: lobe n ends at crossing n.
    """
    bounds = np.concatenate(([0.0], crossings.at, [len(trace.volts) - 1]))
    starts, widths = np.ceil(bounds[:-1]).astype(np.intp), np.diff(bounds)
    upper = np.append(~crossings.rising, crossings.rising[-1])
    reach = np.where(
        upper, np.maximum.reduceat(trace.volts, starts), -np.minimum.reduceat(trace.volts, starts)
    )
    hiss = 4 * trace.noise + trace.step

    def compared(one: Indices) -> tuple[Flags, Flags]:
        """Which lobes are like the next on their side, and which stand above it."""
        two = one + 2
        longer, drop = widths[one] - widths[two], reach[one] - reach[two]
        wide = WIDTH * np.minimum(widths[one], widths[two]) + 2
        high = HEIGHT * trace.span + hiss
        # A lobe that the window cuts may fall short of its like, but may not exceed it.
        whole = two < len(widths) - 1
        smaller = ((longer < -wide) | (drop < -high)) & (one > 0)
        larger = ((longer > wide) | (drop > high)) & whole
        like = ~smaller & ~larger & (cut_too | (whole & (one > 0)))
        return like, (drop > 0.02 * trace.span + hiss / 2) & whole

    (like_before, fades_before), (like, fades) = compared(opening), compared(opening + 1)
    rings = fades.mean() > 0.75 and (fades_before.mean() > 0.3 or like_before.mean() < 0.6)
    return bool(max(like.mean(), like_before.mean()) >= 0.6 and not rings)
