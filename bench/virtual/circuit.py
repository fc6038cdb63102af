"""The fixture with a chip in its socket, as the virtual instruments meet it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from bench.virtual.adapter_lines import AdapterLines
from bench.virtual.fixture import Fixture
from bench.virtual.logic import LogicInputs
from bench.virtual.model import ChipModel, Storage
from bench.virtual.netlist import GROUND
from bench.virtual.network import Drive, Element, Resistor, Source
from bench.virtual.part import Part
from bench.virtual.timeline import Timeline
from bench.virtual.wires import Array, Delivered, Periodic, VoltageSource

SHORT_OHMS = 0.5
SETTLED_VOLTS = 1e-7
AVERAGED_POINTS = 1009


class Circuit:
    def __init__(
        self, wiring: dict[str, Any], model: type[ChipModel], timeline: Timeline, seed: int
    ) -> None:
        rng = np.random.default_rng([seed, 2])
        self.lock: AbstractContextManager[Any] = timeline
        self.fixture = Fixture(wiring, set(model.ABSOLUTE), model.STORAGE, timeline, seed)
        self.storage = Storage()
        self.hot_switches = 0
        self.damage = ""
        self.shorted = False
        self.probe_gain: dict[str, float] = {}
        for terminal, probe in wiring.get("probes", {}).items():
            error = probe["tolerance_percent"] / 100 * rng.uniform(-0.8, 0.8)
            self.probe_gain[terminal] = (1 + error) / probe["factor"]
            self.fixture.loads[terminal] = probe["ohms"]
        self._timeline = timeline
        self._model = model
        self._empty = type("EmptySocket", (ChipModel,), {"STORAGE": model.STORAGE})
        self._lines = AdapterLines(wiring.get("translator"), self.fixture)
        # The nets whose voltages shape the elements of the next solution.
        self._sensed = [*model.ABSOLUTE, self._lines.rail]
        self._photodiode = wiring.get("photodiode")
        self._photodiode_gain = 1 + rng.uniform(-0.01, 0.01)
        self._solved_at: float | None = None
        self.insert(None)

    def insert(self, part: Part | None) -> None:
        """Put a part in the socket, or leave it empty."""
        self.damage, self.shorted = "", False
        self._seat(self._model if part else self._empty, part or Part({}))
        self.changed()

    def _seat(self, model: type[ChipModel], part: Part) -> None:
        self.chip = model(part, self.fixture, self.storage)
        self.logic = LogicInputs(self.chip, self._model.LOGIC)

    def _elements(self) -> list[Element]:
        elements = [*self.chip.elements(), *self.chip.storage_drive(), *self._lines.elements()]
        if self.shorted:
            elements.append(Resistor("VDD", GROUND, SHORT_OHMS))
        if self._photodiode:
            light = self.chip.luminance(self._photodiode["sees"]) * self._photodiode_gain
            volts = light / self._photodiode["candela_per_volt"]
            elements.append(Drive(self._photodiode["net"], volts, 100.0))
        return elements

    def _solve(self) -> None:
        for _ in range(8):
            before = self.fixture.solution.volts
            self.fixture.solve(self._elements())
            after = self.fixture.solution.volts
            moved = (abs(after[pin] - before.get(pin, 0)) for pin in self._sensed)
            if max(moved) < SETTLED_VOLTS:
                break
        self._solved_at = self.now()

    def _refresh(self) -> None:
        if self._solved_at != self.now():
            self._solve()

    def changed(self) -> None:
        """Let the chip respond to new sources, loads or connections."""
        fixture, storage = self.fixture, self._model.STORAGE
        self._solve()
        if fixture.is_held(storage):
            self.storage.hold(self.now(), fixture.volts(storage))
        for pin in self.chip.ABSOLUTE:
            if fixture.is_forced(pin):
                square = fixture.periodic(pin)
                for volts in (square.low, square.high) if square else (fixture.volts(pin),):
                    self._stress(pin, volts)
        self._stress_by_adapter()
        self.chip.update()
        quiet = [
            pin
            for pin in self.logic.pins
            if not self.chip.pulls_low(pin) and not fixture.periodic(pin)
        ]
        self.logic.step(self.now(), {pin: fixture.volts(pin) for pin in quiet})
        self.logic.follow_outputs(self.now())
        if self.chip.damage:
            self.damage = self.chip.damage
            self._seat(self._empty, Part({}))
            self.chip.update()
        if fixture.is_held(storage):
            self.storage.hold(self.now(), fixture.volts(storage))
        self._solved_at = None

    def _stress_by_adapter(self) -> None:
        for line in self._lines.driven_high():
            for pin in self.fixture.group(line) & self.chip.ABSOLUTE.keys():
                self._stress(pin, self._lines.volts(line))

    def _stress(self, pin: str, volts: float) -> None:
        low, high = self.chip.ABSOLUTE.get(pin, (-np.inf, np.inf))
        if pin in self.chip.ABOVE_VDD:
            high = min(high, self.chip.vdd + self.chip.ABOVE_VDD[pin])
        if not low <= volts <= high:
            self.chip.damage = f"{volts:.3g} V on {pin}"

    @property
    def lid_closed(self) -> bool:
        return self.fixture.lid_closed

    @lid_closed.setter
    def lid_closed(self, closed: bool) -> None:
        self.fixture.lid_closed = closed

    @property
    def temperature(self) -> Callable[[float], float]:
        return self.fixture.temperature

    @temperature.setter
    def temperature(self, course: Callable[[float], float]) -> None:
        self.fixture.temperature = course

    def now(self) -> float:
        return self._timeline.now

    def spend(self, seconds: float, reason: str) -> None:
        self._timeline.spend(seconds, reason)

    def drive(self, terminal: str, source: Source | None) -> None:
        if source == self.fixture.sources.get(terminal):
            return
        if source is None:
            del self.fixture.sources[terminal]
        else:
            self.fixture.sources[terminal] = source
        self.changed()

    def load(self, terminal: str, ohms: float | None) -> None:
        if ohms != self.fixture.loads.get(terminal):
            self.fixture.loads[terminal] = ohms or np.inf
            self._solved_at = None

    def delivered(self, terminal: str) -> Delivered:
        self._refresh()
        source = self.fixture.sources.get(terminal)
        unwired = source.volts if isinstance(source, VoltageSource) else 0.0
        idle = Delivered(self.fixture.solution.volts.get(terminal, unwired), 0.0, False)
        return self.fixture.solution.delivered.get(terminal, idle)

    def _moving(self, terminal: str, times: Array) -> Array | None:
        self._refresh()
        group = self.fixture.group(terminal)
        for pin in sorted(group & self._model.ABSOLUTE.keys()):
            if (wave := self.chip.wave(pin, times)) is not None:
                return wave
        if square := self.fixture.periodic(terminal):
            return _square(square, times)
        if self._model.STORAGE in group:
            return self.storage.wave(times)
        return None

    def mean_volts(self, terminal: str, begin: float, end: float) -> float:
        wave = self._moving(terminal, np.linspace(begin, end, AVERAGED_POINTS))
        if wave is not None and self.fixture.group(terminal).isdisjoint(self.chip.AVERAGED):
            return float(wave.mean())
        return self.fixture.volts(terminal)

    def _logic_pin(self, terminal: str) -> str | None:
        group = self.fixture.group(terminal)
        return next((pin for pin in self.logic.pins if pin in group), None)

    def sample(self, terminal: str, times: Array) -> Array:
        wave = self._moving(terminal, times)
        if wave is None and (pin := self._logic_pin(terminal)):
            wave = self.logic.volts(pin, times)
        if wave is None:
            wave = np.full(len(times), self.fixture.volts(terminal))
        return wave * self.probe_gain.get(terminal, 1.0)

    def activity(self, terminal: str, since: float) -> Array:
        pin = self._logic_pin(terminal)
        return self.logic.activity(pin, since) if pin else np.empty(0)

    def play(self, traces: Mapping[str, tuple[Array, Array]]) -> None:
        start, on_pins = self.now(), {}
        for terminal, (times, volts) in traces.items():
            for pin in self.fixture.group(terminal) & self.chip.ABSOLUTE.keys():
                self._stress(pin, float(volts.min()))
                self._stress(pin, float(volts.max()))
            if logic_pin := self._logic_pin(terminal):
                on_pins[logic_pin] = (start + times, volts)
        self.logic.play(on_pins, self._reach)
        self._reach(start + max((float(times[-1]) for times, _ in traces.values()), default=0))
        self.changed()

    def _reach(self, time: float) -> None:
        self.spend(max(time - self.now(), 0.0), "traffic")

    def set_relays(self, switch: str, operated: frozenset[int]) -> None:
        fixture = self.fixture
        moved = (operated ^ fixture.operated) - {fixture.netlist.discharge_relay}
        if moved and any(fixture.is_forced(terminal) for terminal in fixture.sources):
            self.hot_switches += 1
        fixture.operated = operated
        fixture.rewire()
        self.changed()

    def set_pins(self, levels: Mapping[str, bool | None]) -> None:
        moved = {}
        for line in self._lines.set(levels):
            if pin := self._logic_pin(line):
                moved[pin] = self._lines.volts(line)
        self._stress_by_adapter()
        self.logic.step(self.now(), moved)
        self._solved_at = None
        if self.chip.damage:
            self.changed()

    def read_pin(self, terminal: str) -> bool:
        line = self._lines.line(terminal)
        pin = self._logic_pin(line)
        return self._lines.reads_high(line) and not (pin and self.chip.pulls_low(pin))


def _square(square: Periodic, times: Array) -> Array:
    since = times * square.frequency % 1 / square.frequency
    edge = max(square.edge, 1e-12)
    shape = np.minimum(since / edge, 1 - (since - square.duty / square.frequency) / edge)
    return np.asarray(square.low + (square.high - square.low) * np.clip(shape, 0, 1))
