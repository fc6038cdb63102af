"""The one safe-down routine, and the gate that every source passes on its way on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bench.rig.connecting import Wires
from bench.rig.discharge import Discharge
from bench.rig.rack import Rack
from bench.rig.switching_off import LOGIC_THEN_POWER, attempt, sources_off, supply_is_dead
from instruments.errors import InterlockOpen, Unsafe

TRIAL_AMPS = 0.01
SPARE_PINS = [f"AC{number}" for number in range(7)]


class Safety:
    """Needs nothing of a chip but the name of its storage net."""

    def __init__(self, rack: Rack, storage: str) -> None:
        self.rack = rack
        self.wires = Wires(rack)
        self.discharge = Discharge(rack, self.wires, storage)
        self.is_powered = False
        self.done = ""  # what the last safe-down did, in words
        self.was_measured = False  # the storage capacitor, by the last safe-down
        self.order: Callable[[], Sequence[str]] = lambda: LOGIC_THEN_POWER
        self.on_down: Callable[[], None] = lambda: None
        self._is_borrowed = False

    def safe_down(
        self, *, open_relays: bool = True, every_monitor: bool = True, hurried: bool = False
    ) -> list[str]:
        """Logic off, sources off and fallen, storage discharged, relays open.

        Returns what could not be confirmed. No failing step and no stop request cuts it short.
        """
        rack, watch = self.rack, self.rack.watch
        with watch.shielded():
            watch.switching_off()
            still_on = sources_off(rack, lambda: hurried or watch.is_stopping, self.order())
            still_on = still_on or supply_is_dead(rack, afresh=open_relays)
            watch.progress()
            charged, claim, self.was_measured = self.discharge.run(every_monitor=every_monitor)
            watch.progress()
            closed, opens = [], "switch" in rack and (open_relays or still_on or charged)
            if opens:
                closed = attempt(rack, "switch", "relays open", self.wires.release)
        problems = [*still_on, *charged, *closed]
        done = [
            "" if still_on else "sources off",
            claim,
            "relays open" * (bool(opens) > bool(closed)),
        ]
        self.done, self.is_powered = "; ".join(filter(None, done)), bool(problems)
        self.on_down()
        return problems

    def power_down(self) -> None:
        """Between two setups, with nobody about to touch anything."""
        if self.is_powered and (problems := self.safe_down(open_relays=False, every_monitor=False)):
            raise Unsafe(" ".join(problems))

    def powering(self) -> None:
        """Call before any source goes on."""
        self.check_lid()
        self.rack.watch.powering()
        self.is_powered = True

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        """For a check that works the relays and sources itself, with the part unpowered.

        Checks within one borrowing share its power-down, so each must leave its source off.
        """
        if self._is_borrowed:
            yield
            return
        self.power_down()
        self.powering()
        self._is_borrowed = True
        try:
            yield
        finally:
            self._is_borrowed = False
            self.power_down()

    def try_own_drivers(self) -> bool:
        """Turn on, at no voltage, each source whose user's driver has never been seen to say "on".

        Returns whether there was any, in which case safe-down must follow.
        """
        rack, wiring = self.rack, self.rack.bench.wiring
        spare = [pin for pin in SPARE_PINS if f"adapter.{pin}" not in wiring.terminals("adapter")]
        turn_on: dict[str, Callable[[], object]] = {
            "adapter": lambda: rack.adapter.set_pins({spare[0]: True}),
            "generator": lambda: rack.generator.dc(1, 0.0),
            "smu": lambda: rack.smu.force_voltage(0.0, TRIAL_AMPS),
            "supply": lambda: rack.supply.apply(1, 0.0, TRIAL_AMPS),
        }
        unknown = [name for name in turn_on if name in rack and name not in rack.vouched]
        if not (names := list(filter(rack.bench.has_own_driver, unknown))):
            return False
        rack.watch.powering()
        self.is_powered = True
        for name in names:
            with suppress(Exception):  # a driver that cannot is shown neither true nor false
                turn_on[name]()
                rack.vouch(name)
        return True

    def check_lid(self) -> None:
        if "smu" in self.rack and not self.rack.smu.interlock_closed():
            raise InterlockOpen(
                "the lid's interlock is open. Close the lid and test the unit again."
            )


def stop_chamber(rack: Rack) -> list[str]:
    if "chamber" not in rack:
        return []
    return attempt(rack, "chamber", "chamber stopped", lambda: rack.chamber.standby())


def banner(*lines: str) -> str:
    rule = "!" * 79
    return "\n".join(["", rule, *lines, rule])


def warning(problems: list[str], bench: Path) -> str:
    return banner(
        "BENCH NOT CONFIRMED SAFE. High voltage may be present: do not touch the fixture.",
        *problems,
        f"Mend that, then run: {safe_command(bench)}",
    )


def safe_command(bench: Path) -> str:
    path = str(bench.absolute())
    return f'elbench safe --bench "{path}"' if " " in path else f"elbench safe --bench {path}"
