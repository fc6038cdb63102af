"""Runs the installed plans and drivers again, on the answers that a transcript holds."""

from __future__ import annotations

import base64
import tempfile
import tomllib
from pathlib import Path

from bench.chips.finding import built_in_chips, find_chip
from bench.plugin.tester import Tester, with_tester
from bench.run.options import Options, Unit
from bench.run.recording.format import Header, Transcript, printable, read_transcript
from bench.transcript.player import NO_MORE, Player
from instruments import registry
from instruments.errors import BenchError
from reports.errors import Refused
from reports.files import safe_name
from reports.record import Record

MARK = "REPLAY"
BROKEN_OFF = "The transcript ends before the run does: the run was stopped, or the file cut short."


class Divergence(BenchError):
    """The plans or drivers sent something other than what the transcript holds."""


def replay(path: Path | str, *, chip: str = "", bench: Path | None = None) -> Record:
    """The record that today's code makes of a transcript. Nothing is touched or written.

    A transcript never chooses what code runs: name your own chip's folder as `chip`, and for
    your own drivers give the `bench` file that names them.
    """
    return replay_transcript(read_transcript(Path(path)), chip=chip, bench=bench)


def replay_transcript(transcript: Transcript, *, chip: str, bench: Path | None) -> Record:
    path, header = transcript.path, transcript.header
    if not chip and header.chip not in built_in_chips():
        raise Refused(f"{path}: {header.chip!r} is not built in. Give its folder with --chip.")
    found = find_chip(chip or header.chip)
    if found.id != header.chip:
        raise Refused(f"{path}: is of {header.chip!r}, not {found.id}. Correct --chip.")
    own = _own_drivers(transcript)
    if own and bench is None:
        raise Refused(
            f"{path}: the driver of {min(own)!r} is not built in. Give a bench file that names "
            "it with --bench. Its addresses are not opened."
        )
    player = Player(transcript, own)
    with tempfile.TemporaryDirectory() as folder:
        limits = base64.b64decode(header.limits)
        text = header.bench.encode(errors="replace")
        options = Options(
            bench=bench or _unpack(Path(folder, "bench"), header.bench_name, text),
            profile=header.profile,
            rows=frozenset(header.rows) if header.rows else None,
            limits=_unpack(Path(folder, "limits"), header.limits_name, limits) if limits else None,
            rule=header.rule,
            player=player,
        )
        record = with_tester(found, options, lambda tester: _test(tester, transcript, player))
    if where := player.divergence():
        raise Divergence(f"{path} {where}\n{_likely_cause(header, record)}")
    if record.verdict == "aborted" != transcript.verdict and not player.ended.is_set():
        raise KeyboardInterrupt  # it is the replay that was stopped
    return _marked(record, transcript)


def _own_drivers(transcript: Transcript) -> frozenset[str]:
    try:
        entries = tomllib.loads(transcript.header.bench)["instruments"].items()
        return frozenset(n for n, e in entries if e["model"].lower() not in registry.BUILT_IN)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise Refused(
            f"{transcript.path} line 1: its bench file is damaged. Restore it from a copy."
        ) from error


def _unpack(folder: Path, name: str, content: bytes) -> Path:
    """Under its own name, which errors quote, if any system takes that."""
    path = folder / (name if safe_name(plain := name.replace(" ", "_")) == plain else "file")
    folder.mkdir()
    path.write_bytes(content)
    return path


def _test(tester: Tester, transcript: Transcript, player: Player) -> Record:
    header, steps = transcript.header, {step.test: step for step in tester.steps}
    if missing := [test for test in header.tests if test not in steps]:
        raise Refused(
            f"{transcript.path}: the plans have no test {missing[0]!r}. Replay it with the plans "
            f"that made it, under {printable(header.software)}."
        )
    unit = Unit(
        abort=player.ended,
        stop_on_fail=header.stop_on_fail,
        recheck_fixture=header.recheck_fixture,
    )
    reached = [steps[test] for test in header.tests if test not in transcript.unreached]
    return tester.test_steps(unit, reached)


def _likely_cause(header: Header, record: Record) -> str:
    changed = [n for n in ("plans", "limits") if header.hashes.get(n) != record.hashes.get(n)]
    cause = f"The {' and '.join(changed)} have" if changed else "elbench or the file has"
    return (
        f"{cause} changed since {printable(header.software)} recorded it. "
        "Replay it with the code that made it, or record it again."
    )


def _marked(record: Record, transcript: Transcript) -> Record:
    header = transcript.header
    record.virtual = True
    record.serial = f"{MARK} of {printable(header.serial)}"
    record.station = f"{MARK} of run {printable(header.record)}, {printable(header.started)}"
    record.partial |= header.partial
    for result in record.results:
        if NO_MORE in result.note:
            result.verdict, result.note = "not_run", BROKEN_OFF
    record.problems = [problem for problem in record.problems if NO_MORE not in problem]
    was_cut = record.verdict == "aborted" or transcript.verdict in (None, "aborted")
    record.problems += [BROKEN_OFF] if was_cut else []
    record.conclude(interrupted=was_cut)
    return record
