"""What a generator really delivered, read from the scope at the chip's pins."""

from collections.abc import Sequence

from bench import signals
from bench.rig.rig import Rig
from instruments.errors import BenchError, NoSignal
from instruments.reading import Reading, Waveform, expanded

# An input switches somewhere between its logic levels, so within this share of an edge's middle.
THRESHOLD_DOUBT = 0.3


def edge_times(wave: Waveform, rising: bool) -> list[Reading]:
    """The edges of a line that the bench drives: without them, the fault is the bench's."""
    try:
        return signals.edges(wave, rising=rising)
    except NoSignal as error:
        raise BenchError(
            "the scope sees no edge from the generator at the part. Check its leads and relay."
        ) from error


def delivered_skew(rig: Rig, skews: Sequence[Reading]) -> Reading:
    """Several edges that were meant to have one skew, as the part's inputs may have seen them."""
    values = [skew.value for skew in skews]
    middle, scatter = (max(values) + min(values)) / 2, (max(values) - min(values)) / 2
    doubt = THRESHOLD_DOUBT * rig.generator.fastest_edge
    own = max(skew.uncertainty for skew in skews)
    return Reading(middle, own, "s").widened(expanded(scatter, doubt))


def skews_to_nearest(
    a: Waveform, a_edges: Sequence[Reading], b: Waveform, b_edges: Sequence[Reading]
) -> list[Reading]:
    """From each edge of `a` to the edge of `b` that is nearest to it."""
    return [
        signals.skew(a, edge, b, min(b_edges, key=lambda other: abs(other.value - edge.value)))
        for edge in a_edges
    ]
