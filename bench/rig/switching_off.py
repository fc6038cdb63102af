"""Turning sources off, each confirmed by a question of its own."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Sequence

from bench.rig.rack import Rack
from bench.wiring.graph import channel_of
from instruments.errors import Unsafe
from instruments.roles import DRAINED_VOLTS

LOGIC_THEN_POWER = ("adapter", "generator", "smu", "supply")
# With the source meter on VDD, the supply feeds the translator and its pull-ups.
SMU_LAST = ("adapter", "generator", "supply", "smu")
# Wall seconds that a source waits for those before it, in all: when hurried, and otherwise.
HURRIED_WAIT, PATIENT_WAIT = 0.25, 2.0
QUICK_TRIES, RETRY_PAUSE, RETRY_SECONDS = 4, 0.04, 1.0
HUNG_TIMEOUTS = 12  # a driver that takes this many of its link's timeouts is given up
DEAD_VOLTS = 1.0
FALLEN_SHARE = 0.8  # no regulated output sinks so far
FALLING_PAUSE, STALLED_SECONDS = 0.02, 1.0


def sources_off(
    rack: Rack, hurried: Callable[[], bool], order: Sequence[str] = LOGIC_THEN_POWER
) -> list[str]:
    """In order, but each in a thread of its own, so that a silent one holds up no other."""
    names = [name for name in order if name in rack]
    tried = {name: threading.Event() for name in names}
    problems = {name: [f"Not confirmed: {name} off. Its driver gave no answer."] for name in names}
    started = time.monotonic()

    def await_turn(name: str) -> None:
        for earlier in names[: names.index(name)]:
            while not tried[earlier].wait(0.01):
                if time.monotonic() - started > (HURRIED_WAIT if hurried() else PATIENT_WAIT):
                    return

    def off(name: str) -> None:
        if hurried():
            rack.get(name)  # connect while waiting
        await_turn(name)
        rack.turn_off(name)
        if name in rack.untruthful:
            raise Unsafe("Its driver says off whatever the output does. Switch it off by hand.")
        if name == "supply" and name != names[-1] and not hurried():
            supply_is_dead(rack)  # only the wait: the next source may be what holds it up

    def work(name: str) -> None:
        try:
            problems[name] = attempt(rack, name, f"{name} off", lambda: off(name))
        finally:
            tried[name].set()

    for name in names:
        threading.Thread(target=work, args=(name,), daemon=True).start()
    for name in names:
        patience = PATIENT_WAIT + HUNG_TIMEOUTS * rack.bench.file.instruments[name].timeout
        tried[name].wait(max(0.0, started + patience - time.monotonic()))
    return [problem for name in names for problem in problems[name]]


def supply_is_dead(rack: Rack, *, afresh: bool = False) -> list[str]:
    """Wait for each wired channel to fall, unless it has been seen to and not `afresh`.

    By its own voltmeter, which does not share the mistakes of `off` and `is_on`.
    """
    held: dict[str, float] = {}

    def read_all() -> None:
        is_own = rack.bench.has_own_driver("supply")
        try:
            for terminal in terminals:
                channel = int(channel_of(terminal))
                if afresh or is_own or not rack.supply.is_drained(channel):
                    held[terminal] = _lowest_volts(rack, channel)
        except (NotImplementedError, AttributeError):  # a user's driver with no voltmeter
            rack.clock.sleep(STALLED_SECONDS)

    terminals = rack.bench.wiring.terminals("supply")
    problems = attempt(rack, "supply", "supply off", read_all, tries=2) if terminals else []
    return problems + [
        f"Not confirmed: supply off. {terminal} still gives {volts:.1f} V. Switch it off by hand."
        for terminal, volts in held.items()
        if not volts < DEAD_VOLTS
    ]


def _lowest_volts(rack: Rack, channel: int) -> float:
    """Once it is drained, or has stopped falling."""
    mark, stalled = math.inf, 0.0
    while not (volts := abs(rack.supply.voltage(channel).value)) < DRAINED_VOLTS:
        if volts < FALLEN_SHARE * mark:
            mark, stalled = volts, 0.0
            rack.watch.progress()
        elif stalled > STALLED_SECONDS:
            break
        pause = FALLING_PAUSE + stalled / 4
        rack.clock.sleep(pause)
        stalled += pause
    return volts


def attempt(
    rack: Rack, name: str, what: str, step: Callable[[], object], tries: int = QUICK_TRIES
) -> list[str]:
    """Twice at least: a link may have dropped, or the last connection not yet be let go."""
    wall = rack.wall_clock(name)
    started, failed = wall.now(), 0
    while True:
        try:
            step()
        except (Exception, SystemExit) as error:  # a user's driver may raise anything
            failed += 1
            if failed >= (2 if wall.now() - started > RETRY_SECONDS else tries):
                return [f"Not confirmed: {what}. {str(error) or type(error).__name__}"]
            wall.sleep(RETRY_PAUSE * (failed - 1))
        else:
            return []
