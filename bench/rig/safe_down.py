"""The one safe-down routine."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from bench.rig.rack import Rack
from bench.wiring.graph import Wiring, channel_of
from dut.datasheet import Datasheet
from instruments.roles import Channel

SAFE_VOLTS = 10.0
DISCHARGE_TIME_CONSTANTS = 5
DISCHARGE_READINGS = 8
LOGIC_THEN_POWER = ("adapter", "generator", "smu", "supply")
# With the source meter on VDD, the supply feeds the translator and its pull-ups.
SMU_LAST = ("adapter", "generator", "supply", "smu")
# Wall seconds that a source waits for those before it, in all: when hurried, and otherwise.
HURRIED_WAIT, PATIENT_WAIT = 0.25, 2.0
QUICK_TRIES, RETRY_PAUSE, RETRY_SECONDS = 4, 0.04, 1.0


def safe_down(
    rack: Rack,
    datasheet: Datasheet,
    hurried: Callable[[], bool] = lambda: False,
    *,
    open_relays: bool = True,
    every_monitor: bool = True,
    order: Sequence[str] = LOGIC_THEN_POWER,
) -> list[str]:
    """Logic off, sources off, storage discharged and measured, relays open.

    Every step runs whatever the earlier ones did. Returns what could not be confirmed.
    """
    problems = sources_off(rack, hurried, order)
    rack.watch.progress()
    if "switch" in rack:
        problems += _discharge(rack, datasheet, every_monitor)
        rack.watch.progress()
        if open_relays or problems:
            problems += _attempt(
                rack, "switch", "relays open", lambda: rack.get("switch").open_all()
            )
    return problems


def sources_off(
    rack: Rack, hurried: Callable[[], bool], order: Sequence[str] = LOGIC_THEN_POWER
) -> list[str]:
    """In order, but each in a thread of its own, so that a silent one holds up no other."""
    names = [name for name in order if name in rack]
    tried = {name: threading.Event() for name in names}
    problems = {name: [f"Not confirmed: {name} off."] for name in names}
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
        rack.get(name).off()

    def work(name: str) -> None:
        problems[name] = _attempt(rack, name, f"{name} off", lambda: off(name))
        tried[name].set()

    threads = [threading.Thread(target=work, args=(name,)) for name in names]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return [problem for name in names for problem in problems[name]]


def stop_chamber(rack: Rack) -> list[str]:
    if "chamber" not in rack:
        return []
    return _attempt(rack, "chamber", "chamber stopped", lambda: rack.get("chamber").standby())


def monitors(wiring: Wiring, storage: str) -> list[str]:
    """The meter and one scope channel, as far as they reach the storage capacitor."""
    present = [name for name in ("meter", "scope") if name in wiring.file.instruments]
    found = ([t for t in wiring.terminals(name) if wiring.paths(t, storage)] for name in present)
    return [terminals[0] for terminals in found if terminals]


def discharge_seconds(rack: Rack, datasheet: Datasheet) -> float:
    farads = rack.bench.wiring.storage_farads(datasheet.storage)
    return DISCHARGE_TIME_CONSTANTS * rack.bench.file.discharge.ohms * farads


def warning(problems: list[str], bench: Path) -> str:
    rule = "!" * 79
    return "\n".join(
        [
            "",
            rule,
            "BENCH NOT CONFIRMED SAFE. High voltage may be present: do not touch the fixture.",
            *problems,
            f"Mend that, then run: elbench safe --bench {bench}",
            rule,
        ]
    )


def _attempt(rack: Rack, name: str, what: str, step: Callable[[], object]) -> list[str]:
    """Twice at least: a link may have dropped, or the last connection not yet be let go."""
    wall = rack.wall_clock(name)
    started, tries = wall.now(), 0
    while True:
        try:
            step()
        except Exception as error:
            tries += 1
            if tries >= (2 if wall.now() - started > RETRY_SECONDS else QUICK_TRIES):
                return [f"Not confirmed: {what}. {error}"]
            wall.sleep(RETRY_PAUSE * (tries - 1))
        else:
            return []


def _discharge(rack: Rack, datasheet: Datasheet, every_monitor: bool) -> list[str]:
    """A monitor whose relay is stuck open reads zero, so a second one may overrule it."""
    what = f"{datasheet.storage} discharged"
    readings: list[float] = []
    failures: list[str] = []
    for monitor in monitors(rack.bench.wiring, datasheet.storage):

        def read(monitor: str = monitor) -> None:
            readings.append(_watch_discharge(rack, datasheet, monitor))

        if not readings or every_monitor:
            failures += _attempt(rack, monitor, what, read)
    if readings and not max(readings) < SAFE_VOLTS:
        return [
            f"Not confirmed: {what}. It still holds {max(readings):.0f} V. Keep the lid shut, "
            f"and check the discharge relay {rack.bench.file.discharge.relay}."
        ]
    return [] if readings else failures[:1]


def _watch_discharge(rack: Rack, datasheet: Datasheet, monitor: str) -> float:
    wiring, switch = rack.bench.wiring, rack.get("switch")
    relay, pause = rack.bench.file.discharge.relay, discharge_seconds(rack, datasheet)
    closed = switch.closed_relays()
    if relay in closed:
        switch.open_relays([relay])
        rack.clock.sleep(pause)
    path = wiring.paths(monitor, datasheet.storage)[0]
    others = {c.channel for c in wiring.contacts if monitor in (c.a, c.b)} - path
    if closed & others:
        switch.open_relays(closed & others)
    if path - closed:
        switch.close_relays(path)
    for _ in range(DISCHARGE_READINGS):
        if (volts := _highest_volts(rack, monitor, datasheet.storage_volts)) < SAFE_VOLTS:
            break
        rack.clock.sleep(pause)
    return volts


def _highest_volts(rack: Rack, monitor: str, full_scale: float) -> float:
    if monitor == "meter":
        reading = rack.get("meter").voltage(cycles=0.02)
        return float(abs(reading.value) + reading.uncertainty)
    channel = int(channel_of(monitor))
    span = Channel(-2 * SAFE_VOLTS, 2 * SAFE_VOLTS, rack.bench.file.probes[monitor].factor)
    wave = rack.get("scope").capture({channel: span}, 1e-3, 500)[channel]
    return full_scale if wave.clipped else float(abs(wave.volts).max() + wave.offset_error)
