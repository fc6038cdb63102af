"""Output against code."""

from collections.abc import Sequence

from bench import signals
from bench.judging.verify import Verify
from instruments.reading import Reading


def verify_linearity(
    verify: Verify, by_code: Sequence[Reading], lamp: str, *, common_gain: float = 0.0
) -> None:
    """Judge a row's `inl`, `dnl` and `smallest_step` for one lamp."""
    found = signals.linearity(by_code, common_gain=common_gain)
    verify(found.inl, "inl", lamp=lamp)
    verify(found.dnl, "dnl", lamp=lamp)
    verify(found.smallest_step, "smallest_step", lamp=lamp)


def plot_by_code(
    verify: Verify, by_lamp: dict[str, list[Reading]], label: str, unit: str = ""
) -> None:
    series = {
        lamp: (range(len(readings)), [reading.value for reading in readings])
        for lamp, readings in by_lamp.items()
    }
    verify.plot(f"{label} against code, {', '.join(by_lamp)}", series, ("Code", ""), (label, unit))


def verify_dimming(verify: Verify, shares: dict[str, list[Reading]], lamp: str) -> None:
    """Judge one lamp's share of lit cycles by code, `end_points` too, and plot all those given."""
    plot_by_code(verify, shares, "Share of lit cycles")
    verify.equal((shares[lamp][0].value, shares[lamp][-1].value), (0, 1), "end_points", lamp=lamp)
    verify_linearity(verify, shares[lamp], lamp)
