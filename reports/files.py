"""Records on disk, and the folder that holds one unit's outputs."""

from __future__ import annotations

import hashlib
import itertools
import json
import re
from datetime import UTC, datetime
from pathlib import Path

from pydantic import ValidationError

from reports.errors import Refused
from reports.record import Record
from reports.storage import to_json, write_whole
from reports.unit.journal import recover

LARGEST_RECORD = 64_000_000  # bytes
# The journal moves before the record: left behind alone, it would be taken for a killed run.
RUN_FILES = (
    "report.html",
    "results.csv",
    "junit.xml",
    "allure-results",
    "transcript.jsonl",
    "pins.vcd",
    "journal.jsonl",
    "record.json",
)
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def save_record(record: Record, path: Path) -> None:
    """Write the record whole and sync it to disk, or raise OSError and leave `path` as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, to_json(record) + b"\n", durable=True)


def load_record(path: Path) -> Record:
    data = _read_json(path)
    if not isinstance(data, dict) or type(data.get("format")) is not int or data["format"] < 1:
        raise Refused(f"{path}: not an elbench record. Give the record.json that a run wrote.")
    if data["format"] > 1:
        raise Refused(
            f"{path}: a record of format {data['format']}, and this elbench reads format 1. "
            "Upgrade elbench."
        )
    try:
        return Record.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(part) for part in first["loc"])
        if first["type"] == "extra_forbidden":
            raise Refused(
                f"{path}: unknown field {where!r}. If a newer elbench wrote it, upgrade elbench."
            ) from error
        raise Refused(
            f"{path}: the record is damaged at {where!r} ({first['msg']}). Restore it from a copy."
        ) from error


def _read_json(path: Path) -> object:
    try:
        if path.stat().st_size > LARGEST_RECORD:
            raise Refused(
                f"{path}: larger than the {LARGEST_RECORD // 10**6} MB that a record may be. "
                "Give the record.json that a run wrote."
            )
        content = path.read_bytes()
    except OSError as error:
        raise Refused(
            f"{path}: cannot be read ({error.strerror}). Give the record.json that a run wrote."
        ) from error
    try:
        return json.loads(content)  # from bytes, so that a byte-order mark or UTF-16 is detected
    except (ValueError, RecursionError) as error:
        raise Refused(
            f"{path}: damaged, or not an elbench record: it is not JSON ({error}). "
            "Give the record.json that a run wrote, or restore it from a copy."
        ) from error


def safe_name(text: str) -> str:
    """A file name that any system takes. Text that had to change gets a hash, to stay distinct."""
    name = re.sub(r"[^A-Za-z0-9._-]+", "_", text)[:64].strip(".").lstrip("-")
    if not name or _WINDOWS_DEVICE.match(name):
        name = f"_{name}"
    if name == text:
        return name
    return f"{name}-{hashlib.sha256(text.encode(errors='surrogatepass')).hexdigest()[:8]}"


def set_aside(directory: Path) -> Path | None:
    """Move an earlier run's outputs to `earlier/<stamp>/`, and return that folder, if any."""
    earlier = [directory / name for name in RUN_FILES if (directory / name).exists()]
    if not earlier:
        return None
    ended = datetime.fromtimestamp(max(path.stat().st_mtime for path in earlier), UTC)
    _complete_killed_run(directory)
    moved: list[Path] = []
    try:
        target = _new_folder(directory / "earlier", f"{ended:%Y%m%dT%H%M%SZ}")
        for name in RUN_FILES:
            if (directory / name).exists():
                moved.append((directory / name).rename(target / name))
    except OSError as error:
        for path in moved:  # the run stays in one piece
            path.rename(directory / path.name)
        raise Refused(
            f"{error.filename}: an earlier run cannot be set aside ({error.strerror}). "
            "Close any program that has its files open, or choose another output folder."
        ) from error
    return target


def _complete_killed_run(directory: Path) -> None:
    from reports.unit.outputs import write_outputs  # which imports this module

    if (directory / "journal.jsonl").exists() and not (directory / "record.json").exists():
        try:
            record = recover(directory / "journal.jsonl")
        except Refused:
            return  # killed before its first line; the file is kept as it is
        write_outputs(record, directory)


def _new_folder(parent: Path, name: str) -> Path:
    attempts = itertools.count(2)
    folder = parent / name
    while folder.exists():
        folder = parent / f"{name}-{next(attempts)}"
    folder.mkdir(parents=True)
    return folder
