"""Whether the station may test another unit: calibration in date, and its files unchanged."""

from __future__ import annotations

from datetime import date
from pathlib import Path

from bench.run.session import Session
from bench.wiring.bench import Bench
from reports.errors import Refused

MEASURE_NOTHING = ("adapter", "switch")
_NAMES = {"plans": "plans", "limits": "limits", "bench": "bench file"}


def require_calibration(bench: Bench, today: date) -> None:
    """A calibration holds to the end of its due date."""
    faults = []
    for name, entry in bench.file.instruments.items():
        due = entry.calibration_due
        if (due is None and name not in MEASURE_NOTHING) or (due and due < today):
            where = f"{name} (line {bench.source.line_of(['instruments', name])})"
            faults.append(f"{where} was due on {due}" if due else f"{where} has no calibration_due")
    if faults:
        raise Refused(
            f"calibration in {bench.source.path.name}: {'; '.join(faults)}. Calibrate, enter the "
            "new calibration_due date, and start the station again."
        )


class Fitness:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._plan_files = self._list_plans()

    def require(self) -> None:
        advice = "Undo the change, or start the station again to test by the new version."
        try:
            now = self._session.hash_files()
        except OSError as error:
            raise Refused(f"the file {error.filename} can no longer be read. {advice}") from None
        edited = {name for name, digest in now.items() if digest != self._session.hashes[name]}
        if self._list_plans() != self._plan_files:
            edited.add("plans")
        if edited:
            names = " and ".join(_NAMES.get(name, name) for name in sorted(edited))
            raise Refused(f"the {names} changed since the station started. {advice}")
        require_calibration(self._session.rack.bench, date.today())

    def _list_plans(self) -> set[Path]:
        return set(self._session.chip.code_files)
