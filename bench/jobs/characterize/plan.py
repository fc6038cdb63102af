"""A whole sweep, worked out and checked, and whether a folder's earlier points belong to it."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.jobs.characterize.axes import make_axes
from bench.jobs.characterize.points import Planned, plan_points
from bench.jobs.characterize.preflight import runnable
from bench.jobs.characterize.request import Request
from bench.judging.limits import Limits
from bench.judging.required_rows import row_infos
from bench.plugin.tester import Tester
from bench.run.options import Options
from bench.run.unit import SOFTWARE
from bench.wiring.bench import Bench
from reports.characterization.log import Header, Scope, Sweep, read_sweep
from reports.errors import Refused

AS_INSERTED = "in socket"
# An instrument may move to another address, or be calibrated, in the middle of a sweep.
_INCIDENTAL = {"resource", "timeout", "baud", "calibrated", "calibration_due"}


@dataclass(frozen=True)
class Plan:
    header: Header
    scope: Scope
    points: list[Planned]  # of each unit, in order
    seeds: dict[str, int]  # by serial, of the virtual parts to insert

    @property
    def name(self) -> str:
        """The same for the same request, so that repeating a command resumes it."""
        asked = [self.header.planted, self.scope.units, [point.key for point in self.points]]
        bench = [self.header.virtual, self.header.hashes["bench"]]
        return f"{self.header.chip}-sweep-{_digest(json.dumps([asked, bench]).encode())[:8]}"

    def pending(self, sweep: Sweep) -> dict[str, list[Planned]]:
        """By serial. A unit that was begun comes first: it may still be in the socket."""
        left = {
            serial: [point for point in self.points if not sweep.is_finished(serial, point.key)]
            for serial in self.scope.units
        }
        order = sorted(left, key=lambda serial: len(left[serial]) == len(self.points))
        return {serial: left[serial] for serial in order if left[serial]}

    def resumed(self, folder: Path) -> Sweep:
        """The folder's sweep, or a new one. Refused unless this plan only adds to it."""
        sweep = read_sweep(folder)
        if sweep is None:
            return Sweep(self.header)
        then, now = (_identity(header) for header in (sweep.header, self.header))
        if changed := [what for what in now if then.get(what) != now[what]]:
            raise Refused(
                f"{folder} holds a sweep that differs from this one in: {', '.join(changed)}. "
                "Their points must not mix. Undo the change, or give another folder with --out."
            )
        keys, units = {point.key for point in self.points}, set(self.scope.units)
        strays = [p for p in sweep.points.values() if p.serial not in units or p.key not in keys]
        if strays:
            raise Refused(
                f"{folder} holds {len(strays)} points that this sweep does not have, such as "
                f"{strays[0].key} of {strays[0].serial}. A sweep can gain values, rows and units, "
                "but not lose any. Put them back, or give another folder with --out."
            )
        return sweep


def _identity(header: Header) -> dict[str, object]:
    return {
        "the chip": header.chip,
        "a virtual or real bench": header.virtual,
        "the version of elbench": header.software,
        "the decision rule": header.decision_rule,
        "the planted values": header.planted,
        **{f"the {name} files": digest for name, digest in header.hashes.items()},
    }


def make_plan(tester: Tester, options: Options, request: Request) -> Plan:
    chip, sheet = tester.chip, tester.chip.datasheet
    bench = options.load_bench(chip)
    Limits(sheet, options.limits)  # a bad file is refused before the estimate is shown
    virtual = options.bench is None or bench.file.virtual is not None
    if request.serials and options.bench is None:
        raise Refused("serials name the parts on a bench. Give --bench, or --seeds instead.")
    if not virtual and not request.serials:
        raise Refused("a real bench needs its parts' names, not seeds. Give --serials A1,A2.")
    seeds = {f"seed {seed}": seed for seed in request.seeds or ([] if options.bench else [0])}
    units = list(request.serials or seeds or [AS_INSERTED])
    axes = make_axes(request.axes, tester.steps, sheet, bench)
    planned = plan_points(tester.steps, axes, sheet, bench, len(units))
    points, left_out = runnable(planned, axes, chip, bench)
    limits = [*chip.limit_files, *filter(None, [options.limits])]
    header = Header(
        chip=chip.id,
        virtual=virtual,
        software=SOFTWARE,
        decision_rule=options.rule,
        hashes={
            "plan": _digest(*(path.read_bytes() for path in chip.code_files)),
            "limits": _digest(*(path.read_bytes() for path in limits)),
            "bench": _wiring_digest(bench),
        },
        planted={**options.planted, **dict.fromkeys(options.defects, "defect")},
        nominal=sheet.nominal,
        rows=row_infos(chip, "full"),
    )
    values = {axis.name: list(axis.values) for axis in axes}
    scope = Scope(axes=values, units=units, points=len(points), left_out=left_out)
    return Plan(header, scope, points, seeds)


def _wiring_digest(bench: Bench) -> str:
    incidental: dict[str, Any] = {
        "virtual": True,
        "station": True,
        "instruments": {"__all__": _INCIDENTAL},
    }
    wiring = bench.file.model_dump_json(exclude=incidental).encode()
    return _digest(wiring, *(path.read_bytes() for path in bench.driver_files))


def _digest(*contents: bytes) -> str:
    return hashlib.sha256(b"".join(contents)).hexdigest()
