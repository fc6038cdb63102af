"""The whole virtual bench, and the requests that its launcher can make of it."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from bench.virtual.circuit import Circuit
from bench.virtual.model import ChipModel
from bench.virtual.netlist import GROUND
from bench.virtual.part import Part
from bench.virtual.timeline import Timeline
from bench.virtual.twins import Twin, start_twin
from bench.virtual.twins.background import catch_up


class VirtualBench:
    """Every public method but `close` is a request; a ValueError is the request's refusal."""

    def __init__(
        self, wiring: dict[str, Any], model: type[ChipModel], seed: int, realtime: bool
    ) -> None:
        self.timeline = Timeline(realtime)
        self._model = model
        self._circuit = Circuit(wiring, model, self.timeline, seed)
        self._probe_gain = dict(self._circuit.probe_gain)
        self._leaks = list(self._circuit.fixture.netlist.leaks)
        self._part: dict[str, Any] = {"seed": seed, "planted": {}, "defects": []}
        self._twins: dict[str, Twin] = {}
        for number, (name, instrument) in enumerate(wiring["instruments"].items()):
            self._twins[name] = start_twin(
                instrument["model"], name, self._circuit, seed * 16 + number
            )

    def close(self) -> None:
        for twin in self._twins.values():
            twin.close()

    def addresses(self) -> dict[str, dict[str, Any]]:
        return {name: {"resource": t.resource, "port": t.port} for name, t in self._twins.items()}

    def now(self) -> float:
        return self.timeline.now

    def sleep(self, seconds: float, reason: str) -> None:
        self.timeline.spend(seconds, reason)

    def spent(self) -> dict[str, float]:
        return {"total": self.timeline.now, **self.timeline.spent}

    def state(self) -> dict[str, Any]:
        circuit = self._circuit
        sources_on = [name for name, twin in self._twins.items() if twin.sources_on()]
        if not sources_on:  # else a scope may be between the channels of one record
            catch_up(circuit)
        return {
            "sources_on": sources_on,
            "cs_volts": round(circuit.storage.at(self.timeline.now), 2),
            "relays": sorted(circuit.fixture.operated),
            "celsius": round(circuit.fixture.celsius(), 1),
            "hot_switches": circuit.hot_switches,
            "damage": circuit.damage,
        }

    def catalogue(self) -> dict[str, Any]:
        return {"parameters": list(self._model.PARAMETERS), "defects": dict(self._model.DEFECTS)}

    def insert(
        self, seed: int, planted: Mapping[str, float] | None = None, defects: Collection[str] = ()
    ) -> None:
        planted = dict(planted or {})
        _require_known("value to set", planted, self._model.PARAMETERS)
        _require_known("defect", defects, self._model.DEFECTS)
        for name, value in planted.items():
            if not math.isfinite(value):
                raise ValueError(f"{name} must be a finite number, not {value}")
            if value <= 0 and self._model.PARAMETERS[name].positive:
                raise ValueError(f"no part can have {name} = {value:g}; give a value above zero")
        self._part = {"seed": seed, "planted": planted, "defects": list(defects)}
        self._circuit.insert(Part(self._model.PARAMETERS, seed, planted, defects))

    def part(self) -> dict[str, Any]:
        return self._part

    def truths(self, readings: list[tuple[str, str, dict[str, Any]]]) -> list[float | None]:
        """The true value behind each (row, quantity, conditions)."""
        return [self._circuit.chip.truth(*reading) for reading in readings]

    def fit_by_hand(self, parts: list[str]) -> None:
        """What an operator does when asked to change the fixture's parts."""
        self._circuit.fixture.by_hand = set(parts)
        self._rewire()

    def misbehave(self, instrument: str, fault: str, **options: Any) -> None:
        _require_known("instrument", [instrument], self._twins)
        self._twins[instrument].misbehave(fault, **options)

    def fault(
        self, kind: str, terminal: str = "", factor: float = 10, relay: int = 0, ohms: float = 1e9
    ) -> None:
        """A fault of the fixture; "none" mends all but those of the socket."""
        circuit, fixture = self._circuit, self._circuit.fixture
        if kind.endswith("_probe"):
            _require_known("probe", [terminal], [*self._probe_gain])
        match kind:
            case "unplugged_probe":
                circuit.probe_gain[terminal] = 0.0
            case "wrong_probe":
                circuit.probe_gain[terminal] = 1 / factor
            case "relay_stuck_open" | "relay_stuck_closed":
                fixture.stuck[relay] = kind == "relay_stuck_closed"
            case "leak":
                _require_known("net", [terminal], fixture.nodes)
                fixture.netlist.leaks.append((terminal, GROUND, ohms))
            case "open_lid":
                fixture.lid_closed = False
            case "empty_socket":
                circuit.insert(None)
            case "shorted_part":
                circuit.shorted = True
            case "none":
                circuit.probe_gain = dict(self._probe_gain)
                fixture.stuck, fixture.lid_closed = {}, True
                fixture.netlist.leaks[:] = self._leaks
            case _:
                raise ValueError(f"there is no fixture fault {kind!r}")
        self._rewire()

    def _rewire(self) -> None:
        self._circuit.fixture.rewire()
        self._circuit.changed()


def _require_known(what: str, names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name, list(known), n=1)
            hint = f"Did you mean {close[0]}?" if close else f"Choose from: {', '.join(known)}."
            raise ValueError(f"there is no {what} named {name!r}. {hint}")
