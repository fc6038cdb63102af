"""The transcript file: a header, one JSON line an exchange, and an ending."""

from __future__ import annotations

import base64
import codecs
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

from pydantic import BaseModel, ConfigDict, TypeAdapter

from instruments import errors
from instruments.tap import Data, Kind
from reports.errors import Refused
from reports.record import Profile, UnitVerdict

FILE_NAME = "transcript.jsonl"
LARGEST = 200_000_000  # bytes
SHOWN = 200  # characters of a message
ERRORS = {
    name: kind
    for name, kind in vars(errors).items()
    if isinstance(kind, type) and issubclass(kind, errors.BenchError)
}
_ADVICE = f"Give the {FILE_NAME} that `elbench run --transcript` wrote, unchanged."
_KINDS = get_args(Kind)
_SECONDS = TypeAdapter(dict[str, float], config=ConfigDict(allow_inf_nan=False))


class Header(BaseModel):
    """All that decides a run, beside the installed plans and what the instruments answer."""

    model_config = ConfigDict(allow_inf_nan=False)

    transcript: Literal[1] = 1  # the format
    software: str
    record: str  # the id of the run's own record
    started: str
    chip: str
    serial: str
    hashes: dict[str, str]
    profile: Profile
    rule: Literal["guarded", "simple"]
    rows: list[str] | None
    tests: list[str]
    partial: bool
    stop_on_fail: bool
    recheck_fixture: bool
    attended: bool  # whether someone could fit parts by hand
    doubt: str  # why the bench was not known to be safe
    virtual: bool
    pins: dict[str, str]  # the net of each adapter pin
    bench_name: str
    bench: str
    limits_name: str = ""
    limits: str = ""  # base64, as it may be a workbook


class Event(NamedTuple):
    line: int
    seconds: float
    name: str
    kind: Kind
    sent: bytes
    got: bytes
    error: tuple[str, str] | None  # its class and its message
    opened: int | None
    is_aside: bool


@dataclass(frozen=True)
class Transcript:
    path: Path
    header: Header
    events: list[Event]
    stopped_at: int | None  # the line at which a signal came
    verdict: UnitVerdict | None  # None where the file breaks off
    unreached: list[str]  # tests that pytest chose not to go on to


def encode(kind: Kind, data: Data) -> str | dict[str, str]:
    if kind == "usb":
        return data.hex()
    if data.isascii() and (text := data.decode()).isprintable():
        return text
    return {"base64": base64.b64encode(data).decode()}


def show(name: str, kind: Kind, sent: bytes) -> str:
    text = sent.hex(" ") if kind == "usb" else repr(sent)[1:] if sent else ""
    return f"{printable(name)} {kind} {text[:SHOWN]}{'...' * (len(text) > SHOWN)}".strip()


def printable(text: str) -> str:
    return "".join(c if c.isprintable() else "?" for c in text)


def read_transcript(path: Path) -> Transcript:
    """A last line that breaks off is a killed run's, and is left out. Other damage is refused."""
    try:
        if path.is_file() and path.stat().st_size > LARGEST:
            raise Refused(
                f"{path}: is larger than the {LARGEST // 10**6} MB that a transcript may be. "
                "Record fewer rows, with --rows."
            )
        return _parse(path, _lines(path))
    except OSError as error:
        raise Refused(f"{path}: cannot be read ({error.strerror}). {_ADVICE}") from error


def _lines(path: Path) -> Iterator[tuple[int, Any]]:
    if path.exists() and not path.is_file():
        raise Refused(f"{path}: is not a file. {_ADVICE}")
    with path.open("rb") as start:
        is_wide = start.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
    with path.open(encoding="utf-16" if is_wide else "utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, start=1):
            try:
                if line.strip():
                    yield number, json.loads(line)
            except (ValueError, RecursionError) as error:
                if line.endswith("\n"):
                    raise Refused(f"{path} line {number}: is not JSON. {_ADVICE}") from error


def _parse(path: Path, lines: Iterator[tuple[int, Any]]) -> Transcript:
    number, first = next(lines, (1, None))
    if not isinstance(first, dict) or type(first.get("transcript")) is not int:
        raise Refused(f"{path}: is not an elbench transcript. {_ADVICE}")
    if first["transcript"] > 1:
        raise Refused(
            f"{path}: is of format {first['transcript']}, and this elbench reads format 1. "
            "Upgrade elbench."
        )
    events, stopped_at, verdict = [], None, None
    unreached: list[str] = []
    try:
        header = Header.model_validate(first)
        base64.b64decode(header.limits, validate=True)
        for number, entry in lines:
            if verdict is not None:
                raise ValueError("follows the ending")
            if "end" in entry:
                verdict = TypeAdapter(UnitVerdict).validate_python(entry["end"])
                unreached = list(map(str, entry.get("unreached", ())))
            elif "stop" in entry:
                stopped_at = stopped_at or number
            else:
                events.append(_event(number, entry))
    except Refused:
        raise
    except (ValueError, KeyError, TypeError, OverflowError) as error:
        raise Refused(f"{path} line {number}: is damaged. {_ADVICE}") from error
    return Transcript(path, header, events, stopped_at, verdict, unreached)


def _event(number: int, entry: dict[str, Any]) -> Event:
    kind, seconds, error = entry["kind"], float(entry["t"]), None
    if kind not in _KINDS or not 0 <= seconds < 1e9:
        raise ValueError(kind)
    got = _decode(kind, entry.get("got", ""))
    if "error" in entry:
        error = str(entry["error"]), printable(str(entry["message"]))
    elif kind == "now":
        _SECONDS.validate_python({kind: float(got)})
    elif kind == "spent":
        _SECONDS.validate_json(got, strict=True)
    elif kind == "usb" and len(got) < 2:
        raise ValueError("lacks the pins' levels")
    opened = int(entry["opened"]) if "opened" in entry else None
    sent = _decode(kind, entry.get("sent", ""))
    return Event(
        number, seconds, str(entry["to"]), kind, sent, got, error, opened, "aside" in entry
    )


def _decode(kind: Kind, value: Any) -> bytes:
    if isinstance(value, str):
        return bytes.fromhex(value) if kind == "usb" else value.encode("ascii")
    return base64.b64decode(value["base64"], validate=True)
