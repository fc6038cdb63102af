"""Writes each exchange as it ends, so that a killed run leaves all that went before."""

from __future__ import annotations

import base64
import contextlib
import json
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from io import FileIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bench.rig.tape import Tape
from bench.run.recording import format as transcript_format
from bench.run.recording.format import FILE_NAME, Header, encode, read_transcript
from bench.wiring.graph import Wiring, channel_of, is_terminal
from instruments.tap import Data, Kind, Reopening
from reports.errors import Refused

if TYPE_CHECKING:
    from bench.judging.steps import Step
    from bench.run.options import Unit
    from bench.run.session import Session
    from reports.record import Record

ENDED_EARLY = "the run ended early"  # the note of a test that pytest's --maxfail left out


class Recorder(Tape):
    """No trouble of its own ever reaches a driver: a safe-down must go on with a full disk."""

    def __init__(self, is_stopping: Callable[[], bool]) -> None:
        super().__init__()
        self._is_stopping = is_stopping
        self._lock = threading.Lock()
        self._file: FileIO | None = None
        self._on_error: Callable[[str], None] = _warn
        self._path = Path(FILE_NAME)
        self._origin = time.perf_counter()
        self._size = 0
        self._has_stopped = self._has_traffic = False

    @property
    def is_fresh(self) -> bool:
        """Whether the drivers still know nothing that a replay's would not."""
        return not self._has_traffic

    @contextlib.contextmanager
    def writing(
        self, path: Path, header: Header, record: Record, on_error: Callable[[str], None]
    ) -> Iterator[None]:
        self._path, self._on_error = path, on_error
        self._own_thread, self._origin = threading.get_ident(), time.perf_counter()
        try:
            self._file = FileIO(path, "w")
        except OSError as error:
            self._fail(error)
        self._write(header.model_dump())
        try:
            yield
        finally:
            self._on_error = _warn  # the record is closed by now
            unreached = [result.test for result in record.results if result.note == ENDED_EARLY]
            self._write({"end": record.verdict, "unreached": list(dict.fromkeys(unreached))})
            self._close()

    def exchange(
        self,
        name: str,
        kind: Kind,
        sent: bytes,
        perform: Callable[[], Data],
        link: Reopening | None = None,
    ) -> Data:
        self._has_traffic = True
        entry: dict[str, Any] = {"t": self._seconds(), "to": name, "kind": kind}
        if sent:
            entry["sent"] = encode(kind, sent)
        was_cut = True
        try:
            if got := perform():
                entry["got"] = encode(kind, got)
            was_cut = False
            return got
        except BaseException as error:
            entry |= {"error": type(error).__name__, "message": str(error)}
            was_cut = not isinstance(error, Exception)
            raise
        finally:
            entry["took"] = round(self._seconds() - entry["t"], 6)
            if link:
                entry["opened"] = link.times_opened
            if self._is_aside():
                entry["aside"] = True
            if (was_cut or self._is_stopping()) and not self._has_stopped:
                self._has_stopped = True
                self._write({"t": self._seconds(), "stop": True})
            if not was_cut or "error" in entry:
                self._write(entry)

    def _seconds(self) -> float:
        return round(time.perf_counter() - self._origin, 6)

    def _write(self, entry: dict[str, Any]) -> None:
        line = json.dumps(entry, separators=(",", ":")).encode() + b"\n"
        with self._lock:
            if self._file is None:
                return
            self._size += len(line)
            if self._size > transcript_format.LARGEST:
                self._close()
                _warn(f"{self._path} is full, and ends here. Record fewer rows, with --rows.")
                return
            try:
                while line:
                    line = line[self._file.write(line) :]
            except OSError as error:
                self._fail(error)

    def _fail(self, error: OSError) -> None:
        self._close()
        self._on_error(
            f"{self._path} cannot be written: {error.strerror or error}. "
            "Check that the disk has room, then test the unit again."
        )

    def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            with contextlib.suppress(OSError):
                file.close()


@contextlib.contextmanager
def recording(
    recorder: Recorder,
    session: Session,
    unit: Unit,
    steps: Sequence[Step],
    record: Record,
    on_error: Callable[[str], None],
) -> Iterator[None]:
    """Around one unit, whose folder is ready."""
    assert unit.out
    if not recorder.is_fresh:
        raise Refused("a transcript must begin with its session. Start a run for each unit.")
    path = unit.out.absolute() / FILE_NAME
    with recorder.writing(path, _header(session, unit, steps, record), record, on_error):
        yield
    if session.options.vcd:
        from bench.run.recording.pins import write_pins

        try:
            with session.watch.paused():
                write_pins(read_transcript(path), path.parent)
        except (OSError, Refused) as error:
            _warn(f"the pins' activity was not saved: {error}")


def _header(session: Session, unit: Unit, steps: Sequence[Step], record: Record) -> Header:
    options, bench = session.options, session.rack.bench
    return Header(
        software=record.software,
        record=record.id,
        started=record.started.isoformat(timespec="seconds"),
        chip=record.chip,
        serial=record.serial,
        hashes=record.hashes,
        profile=options.profile,
        rule=options.rule,
        rows=sorted(options.rows) if options.rows else None,
        tests=[step.test for step in steps],
        partial=record.partial,
        stop_on_fail=unit.stop_on_fail,
        recheck_fixture=unit.recheck_fixture,
        attended=session.rig.prompt is not None,
        doubt=session.doubt,
        virtual=record.virtual,
        pins=_pins(bench.wiring),
        bench_name=bench.source.path.name,
        bench=bench.source.text,
        limits_name=options.limits.name if options.limits else "",
        limits=base64.b64encode(options.limits.read_bytes()).decode() if options.limits else "",
    )


def _pins(wiring: Wiring) -> dict[str, str]:
    """A pin that reaches no net of its own keeps the adapter's name for it."""
    pins: dict[str, str] = {}
    for terminal in wiring.terminals("adapter"):
        near = wiring.wired(terminal)
        ends = near.union(*({c.a, c.b} for c in wiring.contacts if near & {c.a, c.b}))
        nets = [end for end in ends if not is_terminal(end) and end not in pins.values()]
        pins[channel_of(terminal)] = nets[0] if len(nets) == 1 else channel_of(terminal)
    return pins


def _warn(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"elbench: {text}", file=sys.stderr)
