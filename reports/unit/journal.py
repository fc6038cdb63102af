"""Results written as they come, so that a killed run loses none.

A journal is JSON lines: the opening record, then {"result": ...} or {"plot": ...} for each item,
{"amend": {index: result}} for verdicts taken back, {"facts": ...} for the record's other fields,
and {"ending": ...} for what the guard found after the run's death.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

from reports.errors import Refused
from reports.record import Plot, Record, Result
from reports.storage import to_json

_FACTS = {
    "virtual",
    "seed",
    "planted",
    "instruments",
    "contact",
    "checked",
    "problems",
    "warnings",
    "bench_seconds",
}


class Journal:
    """Starts a journal at `path`, which must be new: `folder.set_aside` moves an earlier one."""

    def __init__(self, path: Path, record: Record) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("xb")
        try:
            self._append(to_json(record) + b"\n")
        except OSError:
            self._file.raw.close()
            raise

    def add(self, item: Result | Plot) -> None:
        """Hand the item to the operating system, which keeps it if this process dies."""
        kind = b"result" if isinstance(item, Result) else b"plot"
        self._append(b'{"%s":%s}\n' % (kind, to_json(item)))

    def amend(self, results: Mapping[int, Result]) -> None:
        """Replace results, by their place among those added."""
        pairs = b",".join(b'"%d":%s' % (index, to_json(each)) for index, each in results.items())
        self._append(b'{"amend":{%s}}\n' % pairs)

    def update(self, record: Record) -> None:
        self._append(_line("facts", record, _FACTS))

    def close(self) -> None:
        self._file.close()

    def _append(self, line: bytes) -> None:
        self._file.write(line)
        self._file.flush()


def add_ending(path: Path, record: Record) -> None:
    """Note the safe-down and `problems` in the journal of a dead run, in place of any torn line."""
    with path.open("r+b") as file:
        file.seek(file.read().rfind(b"\n") + 1)
        file.truncate()
        file.write(_line("ending", record, {"safe", "safe_down", "problems"}))


def _line(kind: str, record: Record, fields: set[str]) -> bytes:
    content = record.model_dump(include=fields)
    return json.dumps({kind: content}, ensure_ascii=False).encode(errors="replace") + b"\n"


def recover(path: Path) -> Record:
    """The aborted record of a run that left only its journal."""
    try:
        opening, *lines = path.read_bytes().split(b"\n")
        last_written = datetime.fromtimestamp(path.stat().st_mtime, UTC)
        record = Record.model_validate_json(opening)
    except OSError as error:
        raise Refused(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    except ValueError as error:
        raise Refused(
            f"{path}: its first line is not a whole record, so nothing can be recovered. "
            "Test the unit again."
        ) from error
    record.safe = False  # unless the guard has added an ending
    for number, line in enumerate(lines, start=2):
        try:
            _restore(record, line)
        except (ValueError, LookupError, TypeError, AttributeError):
            if number <= len(lines):  # only the last line may be torn
                record.problems.append(f"Line {number} of the journal is damaged and was left out.")
    reached = {result.row for result in record.results}
    for row in record.rows:
        if row.required and row.id not in reached:
            note = row.reason or "the run ended before this row"
            record.results.append(Result(row=row.id, verdict="not_run", note=note))
    record.finished = last_written
    record.conclude(interrupted=True)
    return record


def _restore(record: Record, line: bytes) -> None:
    entry = json.loads(line)
    if "plot" in entry:
        record.plots.append(Plot.model_validate(entry["plot"]))
    elif "amend" in entry:
        for index, result in entry["amend"].items():
            record.results[int(index)] = Result.model_validate(result)
    elif facts := entry.get("facts") or entry.get("ending"):
        known = Record.model_validate({**dict(record), **facts})
        for name in facts:
            setattr(record, name, getattr(known, name))
    else:
        record.results.append(Result.model_validate(entry["result"]))
