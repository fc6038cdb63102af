"""The check that every stimulus passes before it is sent."""

from __future__ import annotations

import math
from collections.abc import Collection

from bench.wiring.bench_file import CARDS
from bench.wiring.direct_logic import ADAPTER_MAX_VOLTS
from bench.wiring.graph import Wiring, parallel
from bench.wiring.routing import Route
from dut.datasheet import Datasheet
from dut.rows import Condition
from instruments.errors import StimulusRefused, Unsafe
from instruments.reading import expanded

METER_OHMS = 10e6  # the least that a bench multimeter has


class Ratings:
    def __init__(self, wiring: Wiring, datasheet: Datasheet) -> None:
        self._wiring = wiring
        self._file = wiring.file
        self._datasheet = datasheet
        translator = wiring.file.translator
        self._logic = translator.max_volts if translator else ADAPTER_MAX_VOLTS

    def check(self, route: Route, net: str, volts: float, amps: float, vdd: float) -> None:
        """Against the chip, and every probe, relay and translator that the net now reaches."""
        if not (math.isfinite(volts) and math.isfinite(amps)):
            raise Unsafe(f"{volts} V and {amps} A on {net} are not both numbers.")
        group = route.group(net)
        for pin in sorted(group & self._datasheet.ratings.keys()):
            rating = self._datasheet.ratings[pin]
            if not rating.printed(vdd).holds(volts):
                raise StimulusRefused(
                    f"{volts:.4g} V on {pin} is outside {self._datasheet.name}'s absolute rating "
                    f"({rating.min} to {rating.max} V)."
                )
        held = [
            (f"the probe on {t}", p.max_volts, math.inf)
            for t, p in self._file.probes.items()
            if t in group
        ]
        held += [
            (f"relay {contact.channel}", contact.max_volts, contact.max_amps)
            for contact in self._wiring.contacts
            if contact.channel in route.relays and contact.a in group
        ]
        held += [
            (pin, math.inf, r.max_amps)
            for pin, r in self._datasheet.ratings.items()
            if pin in group and r.max_amps
        ]
        translator = self._file.translator
        is_rail = translator and translator.follows in group
        if is_rail or any(end.startswith("adapter.") for end in group):
            held.append(("the translator" if translator else "the adapter", self._logic, math.inf))
        for what, max_volts, max_amps in held:
            if abs(volts) > max_volts or abs(amps) > max_amps:
                raise StimulusRefused(
                    f"{volts:.4g} V at up to {amps:.3g} A on {net} is beyond the rating of {what}."
                )

    def check_operating(self, name: str, value: Condition, beyond: Collection[str] = ()) -> None:
        """Against the datasheet's operating range for that stimulus, if it has one."""
        allowed = self._datasheet.operating.get(name)
        if allowed is None or name in beyond or isinstance(value, str):
            return
        if not allowed.printed(0).holds(value):
            raise StimulusRefused(
                f"{name} = {value} is outside {self._datasheet.name}'s operating range "
                f"({allowed.min} to {allowed.max} {allowed.unit})."
            )

    def leakage(self, route: Route, net: str, volts: float) -> float:
        """The expanded uncertainty of a current at a net, from what the fixture may conduct."""
        sheet, group = self._datasheet, route.group(net)
        high, reed = {sheet.storage, *sheet.switched}, self._file.reed_relays
        amps = abs(volts) / self._fixed_load_ohms(net)
        for contact in self._wiring.contacts:
            if reed and not contact.on_matrix and (contact.a in group) != (contact.b in group):
                far = contact.b if contact.a in group else contact.a
                far_volts = sheet.storage_volts if far in high else self._logic
                amps += max(abs(volts), far_volts) / reed.isolation_ohms
        if matrix := self._file.matrix:
            lines = group.intersection(matrix.rows + matrix.columns)
            amps += len(lines) * abs(volts) / CARDS[matrix.card].isolation_ohms
        return expanded(amps)

    def _fixed_load_ohms(self, net: str) -> float:
        """Of the resistors, probes and meter that cannot be taken off a net."""
        wiring, wired = self._wiring, self._wiring.wired(net)
        if self._datasheet.storage in wired:
            ohms = [wiring.bleeder_ohms(net, idle=False)]
        else:
            ohms = [part.value for part in wiring.to_ground("resistor", net) if part.is_fixed]
        ohms += [probe.ohms for name, probe in self._file.probes.items() if name in wired]
        return parallel([*ohms, *([METER_OHMS] if "meter" in wired else [])])
