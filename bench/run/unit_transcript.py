"""One unit's transcript: its header, its traffic, and the pins drawn from it."""

from __future__ import annotations

import base64
import contextlib
from collections.abc import Callable, Iterator, Sequence

from bench.judging.steps import Step
from bench.run.options import Unit
from bench.run.recording.format import FILE_NAME, Header, read_transcript
from bench.run.recording.recorder import warn
from bench.run.session import Session
from bench.wiring.graph import Wiring, channel_of, is_terminal
from reports.errors import Refused
from reports.record import Record


@contextlib.contextmanager
def recording(
    session: Session,
    unit: Unit,
    steps: Sequence[Step],
    record: Record,
    on_error: Callable[[str], None],
) -> Iterator[None]:
    """Around one unit, whose folder is ready. It records only if the options ask for that."""
    if not ((recorder := session.recorder) and unit.out):
        yield
        return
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
            warn(f"the pins' activity was not saved: {error}")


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
        attended=session.hands.prompt is not None,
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
