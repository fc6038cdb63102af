"""What a test needs connected, and what must be absent. The wiring finds how."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import get_args

from bench.wiring.bench_file import PartKind
from reports.errors import likely_fix

PHOTODIODE = "photodiode"
_CIRCUIT = ("parts", "smu", "generator", "supplies", "logic")


@dataclass(frozen=True)
class Setup:
    """The chip's supplies are connected unasked, and so is the adapter to each free logic input.

    A part that is not named is taken out where it can be. Where it cannot, the test still runs,
    unless `absent` or `unloaded` rules it out.
    """

    parts: tuple[str, ...] = ()  # components, by their names in the bench file
    scope: tuple[str, ...] = ()  # nets whose waveforms are captured
    meter: str | None = None  # a net, or PHOTODIODE, for which a scope is too coarse
    smu: str | None = None  # on a supply pin, the source meter takes the supply's place
    generator: tuple[str, ...] = ()
    supplies: tuple[tuple[str, str], ...] = ()  # further (net, condition) pairs to power
    logic: tuple[str, ...] | None = None  # the adapter's nets, where the default will not do
    volts: str | None = None  # a net whose DC voltage is read: by the meter, or else the scope
    absent: tuple[PartKind, ...] = ()  # kinds of component, of which only `parts` may be there
    unloaded: tuple[str, ...] = ()  # nets on which only `parts` may hang
    loaded: tuple[tuple[str, float], ...] = ()  # nets, each with the farads that it must carry
    free_vdd: bool = False  # the test moves VDD, or no other VDD may stand in for its own
    shares: Setup | None = None  # a wider setup, used in this one's place where it can be made

    def __post_init__(self) -> None:
        for kind in set(self.absent) - set(kinds := get_args(PartKind)):
            raise ValueError(f"absent: {kind!r} is no kind of part. {likely_fix(kind, kinds)}")
        if self.meter and self.volts:
            raise ValueError("a Setup reads one net's DC voltage. Give either meter or volts")

    @property
    def widest(self) -> Setup:
        """Itself, unless it shares a setup that is the same circuit and reads all that it does."""
        wide = self.shares
        if wide is None or any(getattr(self, name) != getattr(wide, name) for name in _CIRCUIT):
            return self
        reads = {*self.scope} <= {*wide.scope} and self.volts in (None, wide.volts, wide.meter)
        return wide.widest if reads and self.meter in (None, wide.meter, wide.volts) else self

    def only(
        self,
        *scope: str,
        volts: str | None = None,
        meter: str | None = None,
        absent: tuple[PartKind, ...] = (),
        unloaded: tuple[str, ...] = (),
        loaded: tuple[tuple[str, float], ...] = (),
        free_vdd: bool = False,
    ) -> Setup:
        """The same circuit, for a test that reads just these nets and may rule out more.

        Where the bench can make the whole of this setup, such tests share its connections.
        """
        return replace(
            self,
            scope=scope,
            meter=meter,
            volts=volts,
            absent=(*self.absent, *absent),
            unloaded=(*self.unloaded, *unloaded),
            loaded=loaded or self.loaded,
            free_vdd=self.free_vdd or free_vdd,
            shares=self,
        )
