"""Runs the checks in order. One that fails stops only those that it would make unsafe or false."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from datetime import date
from functools import cached_property, partial
from pathlib import Path

from bench.chips.finding import Chip, chips_near, find_chip
from bench.jobs.doctor import fixture
from bench.jobs.doctor.computer import check_calibration, check_packages, usb_advice
from bench.jobs.doctor.findings import Diagnosis, Finding, failure
from bench.loading.toml_file import TomlFile
from bench.rig.fixture_check import (
    REFERENCE_TOLERANCE,
    REFERENCE_VOLTS,
    check_contact,
    check_logic,
    check_probes,
    unprovable_relays,
)
from bench.rig.relay_check import RelayCheck
from bench.rig.safe_down import safe_command
from bench.run.options import Options
from bench.run.session import Session
from bench.wiring.file_mistakes import ROLES, load_bench
from bench.wiring.lacks import Unavailable
from dut.rows import ROOM_CELSIUS
from instruments.errors import BenchError

AGAIN = "Mend that, and run the doctor again."
Check = Callable[[], Finding | str]  # a text says what was found to be right


def examine(path: Path, chip_name: str = "", wait: float = 0.0) -> Diagnosis:
    chip, options = _chip_of(path, chip_name), Options(bench=path, wait=wait)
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
        mend = f"Do not touch the fixture. Mend that, then run: {safe_command(path)}"
        diagnosis.findings.append(
            Finding("safe", "", "fail", " ".join(diagnosis.unconfirmed), mend)
        )
    else:
        detail = f"Confirmed: {session.safety.done}."
        diagnosis.findings.append(Finding("safe", "", "ok", detail))
    return diagnosis


def _chip_of(path: Path, named: str) -> Chip:
    wired_for = TomlFile.read(path).data.get("chip", "")
    return find_chip(named or chips_near(path, str(wired_for))[0])


class Examination:
    def __init__(self, session: Session, findings: list[Finding]) -> None:
        self._rig, self._rack, self._findings = session.rig, session.rack, findings
        self._relay_check = session.relays
        self._broken: dict[str, str] = {}  # what a check may need, and why it cannot have it

    def run(self) -> None:
        rig, rack = self._rig, self._rack
        if rig.safety.safe_down():
            self._broken["safe"] = "the bench is not confirmed safe, so nothing is powered"
        if "adapter" in rack:
            self._try("usb", "adapter", self._usb, (), breaks="adapter")
        for name in rack.bench.file.instruments:
            self._try("identity", name, partial(self._identity, name), (name,), breaks=name)
        self._try("cards", "", self._cards, ("switch",), breaks="cards")
        self._try("lid", "", self._lid, ("smu",), breaks="lid")
        # Each of these ends in a safe-down, which needs every source.
        cold: tuple[str, ...] = ("safe", "cards", "lid", "supply")
        cold += tuple(name for name in ("switch", "smu", "generator", "adapter") if name in rack)
        inputs = self._relay_check.planner.inputs
        for terminal in inputs:
            needs = (*cold, terminal.partition(".")[0])
            self._try("probe", terminal, partial(self._probe, terminal), needs, breaks=terminal)
        sound = [terminal for terminal in inputs if terminal not in self._broken]
        self._try(
            "wiring", "relays", partial(self._relays, sound), (*cold, "switch"), breaks="relays"
        )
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
            self._rack.adapter.identity()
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
        switch, file = self._rack.switch, self._rack.bench.file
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
        if self._rack.smu.interlock_closed():
            return "The interlock is closed. Run once with the lid open, to see this check fail."
        mend = "Close the lid. If it is shut, check its lead to the source meter's interlock."
        return Finding("lid", "", "fail", "The interlock is open.", mend)

    @cached_property
    def _probes_read_right(self) -> list[str]:
        """All at once, which is quicker; none if any of them is wrong."""
        if self._obstacle(("scope", "meter")):
            return []
        try:
            return check_probes(self._rig, self._relay_check.planner.inputs)
        except BenchError:
            return []

    def _probe(self, terminal: str) -> str:
        if terminal not in self._probes_read_right and not check_probes(self._rig, [terminal]):
            raise Unavailable("it reaches no reference net")
        probe = self._rack.bench.file.probes.get(terminal)
        through = f" at {probe.factor:g}:1" if probe else ""
        return f"Reads {REFERENCE_VOLTS:g} V{through}, within {100 * REFERENCE_TOLERANCE:g} %."

    def _relays(self, inputs: list[str]) -> Finding | str:
        """By the inputs that read right, so that a bad probe is not taken for a relay."""
        if not inputs:
            self._broken["relays"] = "no probe reads right"
            return Finding("wiring", "relays", "not_checked", "Because no probe reads right.")
        check = RelayCheck(self._rig.safety, self._rig.datasheet, inputs)
        if not check.prove():
            raise Unavailable("no probe can see a relay")
        discharge = self._rack.bench.wiring.discharge_relay
        unseen = [relay for relay in unprovable_relays(self._rig, check) if relay != discharge]
        beyond = f" No probe can prove {', '.join(map(str, unseen))}." if unseen else ""
        return f"Each relay that a probe can see closes and opens.{beyond}"

    def _discharge(self) -> str:
        if not self._relay_check.prove_discharge():
            raise Unavailable("the source meter sees no discharge relay on the storage capacitor")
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
        if not check_logic(self._rig):
            raise Unavailable("the scope reaches no logic input that can be powered")
        return "Each logic input that the scope reaches follows the adapter."
