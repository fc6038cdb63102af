"""Runs the checks in order. One that fails stops only those that it would make unsafe or false."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from datetime import date
from functools import cached_property, partial
from pathlib import Path

from bench.jobs.doctor import fixture
from bench.jobs.doctor.computer import check_calibration, check_packages, usb_advice
from bench.jobs.doctor.findings import Diagnosis, Finding, failure
from bench.rig.fixture_check import (
    REFERENCE_TOLERANCE,
    REFERENCE_VOLTS,
    check_contact,
    check_probes,
)
from bench.rig.relay_check import (
    check_discharge_relay,
    check_logic_relays,
    check_relays,
    unprovable_relays,
)
from bench.rig.safe_down import SAFE_VOLTS
from bench.run.options import Options
from bench.run.session import Session, chip_of_bench
from bench.wiring.file_mistakes import ROLES, load_bench
from bench.wiring.relay_trials import Planner
from bench.wiring.routing import Unavailable
from dut.rows import ROOM_CELSIUS
from instruments.errors import BenchError

AGAIN = "Mend that, and run the doctor again."
Check = Callable[[], Finding | str]  # a text says what was found to be right


def examine(path: Path, chip_name: str = "", wait: float = 0.0) -> Diagnosis:
    chip, options = chip_of_bench(path, chip_name), Options(bench=path, wait=wait)
    bench = load_bench(path, chip)
    diagnosis = Diagnosis(bench.file.virtual is not None)
    diagnosis.findings += [*check_packages(), *check_calibration(bench, date.today())]
    try:
        session = Session(chip, options)
    except BenchError as error:
        diagnosis.findings.append(failure("lock", "", error, AGAIN))
        return diagnosis
    with contextlib.closing(session), session.watch.unit(None):
        try:
            with session.watch.interruptible():
                Examination(session, diagnosis.findings).run()
        except KeyboardInterrupt:
            stopped = Finding("doctor", "", "fail", "It was stopped early.", "Run it again.")
            diagnosis.findings.append(stopped)
        finally:
            diagnosis.unconfirmed = session.make_safe(prove_monitors=not session.watch.is_stopping)
    if diagnosis.unconfirmed:
        mend = f"Do not touch the fixture. Mend that, then run: elbench safe --bench {path}"
        diagnosis.findings.append(
            Finding("safe", "", "fail", " ".join(diagnosis.unconfirmed), mend)
        )
    else:
        detail = f"Sources off, {chip.datasheet.storage} below {SAFE_VOLTS:g} V, relays open."
        diagnosis.findings.append(Finding("safe", "", "ok", detail))
    return diagnosis


class Examination:
    def __init__(self, session: Session, findings: list[Finding]) -> None:
        self._rig, self._rack, self._findings = session.rig, session.rack, findings
        self._broken: dict[str, str] = {}  # what a check may need, and why it cannot have it

    def run(self) -> None:
        rig, rack = self._rig, self._rack
        if rig.safe_down():
            self._broken["safe"] = "the bench is not confirmed safe, so nothing is powered"
        if "adapter" in rack:
            self._try("usb", "adapter", self._usb, (), breaks="adapter")
        for name in rack.bench.file.instruments:
            self._try("identity", name, partial(self._identity, name), (name,), breaks=name)
        self._try("cards", "", self._cards, ("switch",), breaks="cards")
        self._try("lid", "", self._lid, ("smu",), breaks="lid")
        # Each of these ends in a safe-down, which needs every source.
        cold: tuple[str, ...] = ("safe", "switch", "cards", "lid", "supply")
        cold += tuple(name for name in ("smu", "generator", "adapter") if name in rack)
        inputs = rig.planner.inputs
        for terminal in inputs:
            needs = (*cold, terminal.partition(".")[0])
            self._try("probe", terminal, partial(self._probe, terminal), needs, breaks=terminal)
        sound = [terminal for terminal in inputs if terminal not in self._broken]
        self._try("wiring", "relays", partial(self._relays, sound), cold, breaks="relays")
        self._try("wiring", "discharge", self._discharge, (*cold, "smu"), breaks="discharge")
        self._powered((*cold, "relays", "discharge"))

    def _powered(self, needs: tuple[str, ...]) -> None:
        """The checks that power the socket, at the nominal supplies."""
        rig = self._rig
        rig.climate.celsius = ROOM_CELSIUS  # taken as it is, so that the chamber is never started
        self._try("socket", "", self._socket, (*needs, "smu"), breaks="socket")
        needs += ("no short",)
        wiring = rig.rack.bench.wiring
        probes = [
            terminal
            for terminal in wiring.terminals("scope")
            if any(wiring.paths(terminal, net) for net in rig.datasheet.logic)
        ]
        logic = (*needs, "adapter", "scope", *probes)
        self._try("wiring", "logic", self._logic, logic, breaks="logic")
        if net := fixture.bus_clock(rig):
            for hertz in fixture.RATES:
                self._try("clock", net, partial(fixture.check_scl_rate, rig, net, hertz), logic)
        else:
            self._try("clock", "", partial(fixture.check_pin_step, rig), logic)
        empty = (*needs, "smu", "socket", "empty")
        nets = [] if self._obstacle(empty) else list(fixture.leakage_nets(rig))
        for net in nets or [""]:
            self._try("leakage", net, partial(self._leakage, net), empty)

    def _obstacle(self, needs: tuple[str, ...]) -> str:
        return next((self._broken[need] for need in needs if need in self._broken), "")

    def _try(
        self, check: str, subject: str, run: Check, needs: tuple[str, ...], breaks: str = ""
    ) -> None:
        self._rack.watch.progress()
        absent = [name for name in needs if name in ROLES and name not in self._rack]
        obstacle = self._obstacle(needs)
        try:
            if absent:
                raise Unavailable(f"the bench has no {absent[0]}")
            if obstacle:
                found = Finding(check, subject, "not_checked", f"Because {obstacle}.")
            elif isinstance(outcome := run(), str):
                found = Finding(check, subject, "ok", outcome)
            else:
                found = outcome
        except Unavailable as lack:
            found = Finding(check, subject, "not_applicable", f"Because {lack}.")
        except Exception as error:  # a user's driver may raise anything
            found = failure(check, subject, error, AGAIN)
        if breaks and found.status in ("fail", "not_checked"):
            self._broken[breaks] = obstacle or f"the check '{f'{check} {subject}'.strip()}' failed"
        self._findings.append(found)

    def _usb(self) -> Finding | str:
        try:
            self._rack.get("adapter").identity()
        except BenchError as error:
            if not (advice := usb_advice(error)):
                raise
            detail = str(error).partition(" Replug it.")[0]
            return Finding("usb", "adapter", "fail", detail, advice)
        return "libusb finds it, and may open it."

    def _identity(self, name: str) -> str:
        instrument = self._rack.get(name)
        if "safe" not in self._broken:
            instrument.reset()
        return str(instrument.identity())

    def _cards(self) -> Finding | str:
        switch, file = self._rack.get("switch"), self._rack.bench.file
        if not hasattr(switch, "cards"):
            raise Unavailable("this switch does not name its cards")
        fitted = switch.cards()
        wanted = {each.slot: each.card for each in (file.matrix, file.reed_relays) if each}
        if wrong := [
            f"Slot {slot} holds {fitted.get(slot, 'no card')}, not a {card}."
            for slot, card in sorted(wanted.items())
            if card not in fitted.get(slot, "")
        ]:
            mend = "With the mainframe off, move the cards; or correct the slots in the bench file."
            return Finding("cards", "", "fail", " ".join(wrong), mend)
        return ", ".join(f"{card} in slot {slot}" for slot, card in sorted(wanted.items())) + "."

    def _lid(self) -> Finding | str:
        if self._rack.get("smu").interlock_closed():
            return "The interlock is closed. Run once with the lid open, to see this check fail."
        mend = "Close the lid. If it is shut, check its lead to the source meter's interlock."
        return Finding("lid", "", "fail", "The interlock is open.", mend)

    @cached_property
    def _all_probes_read_right(self) -> bool:
        if self._obstacle(("scope", "meter")):
            return False
        try:
            check_probes(self._rig)
        except BenchError:
            return False
        return True

    def _probe(self, terminal: str) -> str:
        if not self._all_probes_read_right:
            with self._only([terminal]):
                check_probes(self._rig)
        probe = self._rack.bench.file.probes.get(terminal)
        through = f" at {probe.factor:g}:1" if probe else ""
        return f"Reads {REFERENCE_VOLTS:g} V{through}, within {100 * REFERENCE_TOLERANCE:g} %."

    def _relays(self, inputs: list[str]) -> Finding | str:
        """By the inputs that read right, so that a bad probe is not taken for a relay."""
        if not inputs:
            self._broken["relays"] = "no probe reads right"
            return Finding("wiring", "relays", "not_checked", "Because no probe reads right.")
        with self._only(inputs):
            check_relays(self._rig)
            discharge = self._rack.bench.file.discharge.relay
            unseen = [relay for relay in unprovable_relays(self._rig) if relay != discharge]
        beyond = f" No probe can prove {', '.join(map(str, unseen))}." if unseen else ""
        return f"Each relay that a probe can see closes and opens.{beyond}"

    def _discharge(self) -> str:
        if not self._rack.bench.wiring.paths("smu", self._rig.datasheet.storage):
            raise Unavailable("the source meter does not reach the storage capacitor")
        check_discharge_relay(self._rig)
        return "Its relay switches the resistor."

    def _socket(self) -> Finding | str:
        contact = check_contact(self._rig)
        if contact == "open":
            return "Empty: nothing draws current from VDD."
        self._broken["empty"] = "the socket is not known to be empty"
        if contact is None:
            raise Unavailable("the source meter cannot reach VDD")
        if contact == "short":
            self._broken["no short"] = "the socket is shorted"
            mend = "Take the part out. If the short stays, it is the fixture's."
            return Finding("socket", "", "fail", "VDD is shorted.", mend)
        detail = "A part is in the socket, or else VDD leaks over 1 nA."
        mend = "Take the part out to have leakage checked. If there is none, clean the socket."
        return Finding("socket", "", "warning", detail, mend)

    def _leakage(self, net: str) -> Finding:
        if not net:
            raise Unavailable("the source meter can have no pin to itself")
        return fixture.check_leakage(self._rig, net)

    def _logic(self) -> str:
        check_logic_relays(self._rig)
        return "Each logic input that the scope reaches follows the adapter."

    @contextlib.contextmanager
    def _only(self, inputs: list[str]) -> Iterator[None]:
        rig, whole = self._rig, self._rig.planner
        rig.planner = Planner(rig.rack.bench.wiring, rig.datasheet)
        rig.planner.inputs = inputs
        try:
            yield
        finally:
            rig.planner = whole
