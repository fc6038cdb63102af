"""The stored record with which a golden unit is compared."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from reports.errors import Refused
from reports.files import load_record, safe_name, save_record
from reports.record import Record
from reports.storage import write_whole
from reports.unit.drift import without_drift


def load_baseline(
    path: Path, coming: Record, rows: Collection[str] | None, *, update: bool
) -> Record | None:
    """Refuses a baseline that does not fit the coming run. None only for a first `update`."""
    if not path.exists():
        if update:
            return None
        raise Refused(
            f"{path}: there is no baseline. Check the path, or take one from a known good unit "
            "with --update."
        )
    baseline = load_record(path)
    if difference := mismatch(baseline, coming):
        raise Refused(f"{path}: {difference} Correct the command, or give another baseline file.")
    if update:
        if rows and not _rows_of(baseline) <= {*rows} and not baseline.partial:
            raise Refused(
                f"{path}: a run of some rows cannot replace a baseline of all. Drop --rows, or "
                "give another baseline file."
            )
    elif baseline.exit_status:
        raise Refused(
            f"{path}: the verdict of this record is {baseline.verdict}, and a baseline must have "
            "passed. Take one with --update."
        )
    elif (baseline.partial and not rows) or not {*(rows or ())} <= _rows_of(baseline):
        raise Refused(
            f"{path}: the baseline has only the rows {','.join(sorted(_rows_of(baseline)))}. "
            "Give --rows from among them, or take a new baseline with --update."
        )
    return without_drift(baseline)


def mismatch(baseline: Record, record: Record) -> str:
    """Why the two cannot be compared, if so."""
    theirs, ours = _identity(baseline), _identity(record)
    for name in theirs:
        if theirs[name] != ours[name]:
            return f"the baseline's {name} is {theirs[name]!r}, and this run's is {ours[name]!r}."
    return ""


def replace_baseline(path: Path, record: Record) -> str:
    """Store the record, keep the old baseline beside it, and say so."""
    said = f"This run is now the baseline, in {path}."
    if path.exists():
        old = load_record(path)
        stamp = f"{old.started:%Y%m%dT%H%M%SZ}-{safe_name(old.id)[:8]}"
        kept = path.with_name(f"{path.stem}.{stamp}{path.suffix}")
        write_whole(kept, path.read_bytes(), durable=True)
        said += f" The old one is kept as {kept.name}."
    save_record(without_drift(record).model_copy(update={"plots": []}), path)
    return said


def changes_since(baseline: Record, record: Record) -> list[str]:
    """Which baseline it was, and what besides the part may explain a drift."""
    notes = [f"Baseline: record {baseline.id} of {baseline.started:%Y-%m-%d}."]
    changed = [name for name, new in record.hashes.items() if baseline.hashes.get(name) != new]
    earlier = {each.name: (each.identity, each.calibrated) for each in baseline.instruments}
    for each in record.instruments:
        if earlier.get(each.name) != (each.identity, each.calibrated):
            changed.append(f"{each.name} or its calibration")
    if baseline.software != record.software:
        changed.append("elbench's version")
    return [*notes, f"Changed since the baseline: {', '.join(changed)}."] if changed else notes


def _rows_of(record: Record) -> set[str]:
    return {result.row for result in without_drift(record).results if result.value is not None}


def _identity(record: Record) -> dict[str, str]:
    return {
        "chip": record.chip,
        "serial": record.serial,
        "profile": record.profile,
        "bench": "virtual" if record.virtual else "real",
    }
