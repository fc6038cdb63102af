"""Records on disk, and file names made from users' text."""

from __future__ import annotations

import hashlib
import json
import re
from pathlib import Path

from pydantic import ValidationError

from reports.errors import Refused
from reports.record import Record
from reports.storage import read_whole, to_json, write_whole

LARGEST_RECORD = 64_000_000  # bytes
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\.|$)", re.IGNORECASE)


def save_record(record: Record, path: Path) -> None:
    """Write the record whole and sync it to disk, or raise OSError and leave `path` as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    write_whole(path, to_json(record) + b"\n", durable=True)


def load_record(path: Path | str) -> Record:
    data = _read_json(Path(path))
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
    content = read_whole(path, LARGEST_RECORD, "Give the record.json that a run wrote.")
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
