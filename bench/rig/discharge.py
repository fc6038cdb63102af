"""Emptying the storage capacitor: measured wherever anything reaches it, or else waited out."""

from __future__ import annotations

import math
from typing import NamedTuple

from bench.rig.connecting import Wires
from bench.rig.rack import Rack
from bench.rig.switching_off import attempt
from bench.wiring.graph import channel_of, parallel
from bench.wiring.ratings import METER_OHMS
from bench.wiring.ruled_out import SAFE_VOLTS
from instruments.roles import Channel
from reports.units import format_value

TIME_CONSTANTS = 5  # from 400 V to under 3 V
MEASURED_TIME_CONSTANTS = 40  # after so many, a reading that stays high is a fault
MISSES = "misses a high voltage on it"
SCOPE_SPAN = 2 * SAFE_VOLTS


class Discharged(NamedTuple):
    problems: list[str]
    claim: str = ""
    is_measured: bool = False


class Discharge:
    def __init__(self, rack: Rack, wires: Wires, storage: str) -> None:
        self.storage = storage
        self.blind: set[str] = set()  # monitors that were seen to miss a high voltage
        self.seen_high: set[str] = set()  # those that have shown one during this unit
        self._rack, self._wires, self._wiring = rack, wires, rack.bench.wiring
        self._bleeder = self._wiring.bleeder_ohms(storage, idle=True)

    @property
    def monitors(self) -> list[str]:
        return [each for each in self._wiring.monitors(self.storage) if each not in self.blind]

    @property
    def fixed_monitors(self) -> list[str]:
        return [each for each in self.monitors if each in self._wiring.wired(self.storage)]

    def recall(self, doubt: str) -> None:
        """Distrust the monitors that an earlier safe-down, in any process, has named."""
        self.blind |= {each for each in self.monitors if f"{each} {MISSES}" in doubt}

    @property
    def seconds(self) -> float:
        """To empty it through what is declared; none where nothing is."""
        return TIME_CONSTANTS * self._time_constant(self._bleeder)

    def run(self, *, every_monitor: bool) -> Discharged:
        has_bleeder = math.isfinite(self._bleeder)
        if monitors := self.monitors:
            found = self._measured(monitors, every_monitor)
            is_proved = monitors != self.fixed_monitors or not self.seen_high.isdisjoint(monitors)
            if found.problems or is_proved:
                return found
            if has_bleeder and every_monitor:
                return found._replace(problems=self._waited_out().problems)
            return found._replace(claim=f"{found.claim}, by a lead that nothing has proved")
        if has_bleeder:
            return self._waited_out()
        if self.blind:
            leads = " ".join(f"{each} {MISSES}." for each in sorted(self.blind))
            mend = "Discharge it by hand, mend that lead, and give --lead-mended to `elbench safe`."
            return Discharged([f"Not confirmed: {self.storage} discharged. {leads} {mend}"])
        return Discharged([], f"{self.storage} not measured, and never charged by this bench")

    def _time_constant(self, ohms: float) -> float:
        return ohms * self._wiring.storage_farads(self.storage) if math.isfinite(ohms) else 0.0

    def _waited_out(self) -> Discharged:
        # A lamp may empty itself through the bridge, and so through the bleeder.
        lamps = [p for p in self._rack.bench.file.parts.values() if p.kind == "lamp"]
        farads = sum(lamp.value * len(lamp.between) for lamp in lamps)
        seconds = self.seconds + TIME_CONSTANTS * self._bleeder * farads

        def wait() -> None:
            self._wires.start_discharge()
            self._rack.watch.progress(seconds)
            self._rack.clock.sleep(seconds)

        problems = attempt(self._rack, "switch", f"{self.storage} discharged", wait)
        waited = f"waited {format_value(seconds, 's')} for its bleeder"
        return Discharged(problems, "" if problems else f"{self.storage} not measured: {waited}")

    def _measured(self, monitors: list[str], every_monitor: bool) -> Discharged:
        """A monitor whose relay is stuck open reads zero, so a second one may overrule it."""
        what = f"{self.storage} discharged"
        readings: list[float] = []
        failures: list[str] = []
        for monitor in monitors:

            def read(monitor: str = monitor) -> None:
                readings.append(self._watch(monitor))

            if not readings or every_monitor:
                failures += attempt(self._rack, monitor, what, read)
        if not readings:
            return Discharged(failures[:1])
        if held := [volts for volts in readings if not volts < SAFE_VOLTS]:
            relay = self._wiring.discharge_relay
            volts = f"{held[0]:.0f}" if math.isfinite(held[0]) else f"over {SAFE_VOLTS:g}"
            check = f"the discharge relay {relay}" if relay else "what should drain it"
            advice = f"Keep clear of the fixture, and check {check}."
            return Discharged([f"Not confirmed: {what}. It still holds {volts} V. {advice}"])
        return Discharged([], f"{self.storage} measured below {SAFE_VOLTS:g} V", is_measured=True)

    def _watch(self, monitor: str) -> float:
        rack, probe = self._rack, self._rack.bench.file.probes.get(monitor)
        if self._wires.start_discharge():
            rack.clock.sleep(self.seconds)
        self._wires.show(self.storage, monitor)
        pause = self._time_constant(parallel([self._bleeder, probe.ohms if probe else METER_OHMS]))
        for _ in range(MEASURED_TIME_CONSTANTS):
            if (volts := self._highest_volts(monitor)) < SAFE_VOLTS:
                break
            rack.watch.progress(pause)
            rack.clock.sleep(pause)
        return volts

    def _highest_volts(self, monitor: str) -> float:
        if monitor == "meter":
            reading = self._rack.meter.voltage(cycles=0.02)
            return abs(reading.value) + reading.uncertainty
        channel, probe = int(channel_of(monitor)), self._rack.bench.file.probes[monitor]
        span = Channel(-SCOPE_SPAN, SCOPE_SPAN, probe.factor)
        wave = self._rack.scope.capture({channel: span}, 1e-3, 500)[channel]
        return math.inf if wave.clipped else float(abs(wave.volts).max() + wave.offset_error)
