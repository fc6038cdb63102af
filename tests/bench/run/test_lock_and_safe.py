"""One run a bench, and what follows a safe-down that was not confirmed."""

import contextlib
import threading

import pytest

from bench.chips.finding import find_chip
from bench.cli import main
from bench.rig.heartbeat import WatchedClock
from bench.run.locks import BenchLock, instrument_key
from bench.run.options import Options
from bench.run.session import Session
from bench.run.unit_files import UnitFiles, complete_killed_unit, default_folder
from instruments.clock import Clock
from instruments.errors import BenchError, Unsafe
from reports.errors import Refused
from reports.files import load_record, save_record
from reports.record import Record, Result
from reports.unit.journal import Journal, recover
from tests.bench.served import record_in

CHIP = find_chip("hv856")


def session_on(bench):
    return contextlib.closing(Session(CHIP, Options(bench=bench.file)))


def status_of(*arguments):

    with pytest.raises(SystemExit) as ending:
        main([str(argument) for argument in arguments])
    return ending.value.code


def new_record(**fields):
    return Record(id="a", chip="hv856", serial="1", virtual=True, started="2026-01-01", **fields)


@pytest.mark.parametrize(
    ("one", "other", "same"),
    [
        ("127.0.0.1", "TCPIP0::127.0.0.1::inst0::INSTR", True),
        ("localhost:5025", "tcpip::127.0.0.1::5555::SOCKET", True),
        ("GPIB::5", "gpib0::5::INSTR", True),
        ("127.0.0.1:4001", "127.0.0.1:4002", False),
        ("TCPIP::127.0.0.1::gpib0,5::INSTR", "TCPIP::127.0.0.1::gpib0,6::INSTR", False),
    ],
)
def test_spellings_of_an_address(one, other, same):
    assert (instrument_key(one) == instrument_key(other)) is same


def test_a_busy_bench_is_named_and_not_touched(bench, tmp_path, capsys):
    copy = tmp_path / "another name.toml"
    copy.write_bytes(bench.file.read_bytes())
    with session_on(bench):
        before = bench.ask("spent")
        run = bench.start("run", "hv856", "--bench", copy, "--out", tmp_path / "out")
        assert (run.finish(), status_of("safe", "--bench", copy)) == (3, 3)
        assert bench.ask("spent") == before
    for text in (run.text, capsys.readouterr().err):
        assert "in use by process" in text
        assert str(bench.file) in text
    assert not (tmp_path / "out").exists()
    assert list(bench.locks.iterdir()) == []


def test_the_bench_is_waited_for_until_the_guard_lets_go(tmp_path, monkeypatch):
    monkeypatch.setenv("ELBENCH_LOCKS", str(tmp_path))
    dead, waiting = BenchLock(["a", "b"], tmp_path), BenchLock(["b", "c"], tmp_path)
    dead.acquire(0)
    guard = BenchLock(["a", "b"], tmp_path).guard
    assert guard.take()
    with pytest.raises(BenchError, match="in use"):
        waiting.acquire(0.1)
    steps = [guard.release, lambda: dead.note("smu on"), dead.release]
    waiting.acquire(60, lambda: steps.pop()())
    assert (steps, waiting.doubt) == ([], "smu on")
    waiting.release()


def test_no_unit_starts_until_safe_down_is_confirmed(bench, tmp_path, capsys):
    with session_on(bench) as session:
        session.prepare()
        session.rack.get("smu").force_voltage(1.0, 1e-3)
        bench.ask("misbehave", instrument="smu", fault="stuck_on")
    run = bench.run(tmp_path / "out", "--rows", "vcs")
    assert run.finish() == 3
    assert "BENCH NOT CONFIRMED SAFE" in run.text
    assert all(result["value"] is None for result in record_in(tmp_path / "out")["results"])
    text = bench.file.read_text(encoding="utf-8")
    start, end = text.index("[instruments.smu]"), text.index("[instruments.generator]")
    (tmp_path / "no smu.toml").write_text(text[:start] + text[end:], encoding="utf-8")
    with pytest.raises(Unsafe, match="lacks some of its instruments"):
        Session(CHIP, Options(bench=tmp_path / "no smu.toml"))
    assert status_of("safe", "--bench", bench.file) == 3
    assert "smu off" in capsys.readouterr().err
    bench.mend()
    assert status_of("safe", "--bench", bench.file) == 0
    assert (bench.sources_on(), list(bench.locks.iterdir())) == ([], [])


def test_safe_down_retries_dropped_links_and_stops_the_chamber(bench):
    with session_on(bench) as session:
        session.rack.get("chamber").set_temperature(85)
        session.rack.get("supply").apply(1, 3.0, 0.1)
        for name in ("supply", "smu", "meter", "switch", "chamber"):
            bench.ask("misbehave", instrument=name, fault="drop_link", times=1)
        assert (session.make_safe(), bench.sources_on()) == ([], [])
        bench.ask("sleep", seconds=3600, reason="soak")
        assert bench.ask("state")["celsius"] < 30


def test_a_soak_is_no_hang_and_can_be_aborted(bench):
    abort = threading.Event()
    with contextlib.closing(Session(CHIP, Options(bench=bench.file, deadline=1))) as session:
        watch, timer = session.watch, threading.Timer(2.5, abort.set)
        watch.require_guard()
        clock = WatchedClock(Clock(), watch)
        timer.start()
        with watch.unit(abort), watch.interruptible(), pytest.raises(KeyboardInterrupt):
            clock.sleep(600, "soak")
        assert (abort.is_set(), watch.signalled) == (True, False)


def test_two_runs_do_not_share_a_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("bench.run.unit_files.HANDOVER_SECONDS", 0)
    first = UnitFiles(tmp_path, new_record(), pytest.fail)
    with pytest.raises(Refused, match="another run is writing there"):
        UnitFiles(tmp_path, new_record(), pytest.fail)
    first.close()
    assert [path.name for path in tmp_path.iterdir()] == ["journal.jsonl"]
    assert default_folder("hv856", "A") != default_folder("hv856", "A")


def test_the_guard_adds_its_ending_to_a_torn_journal(tmp_path):
    path, record = tmp_path / "journal.jsonl", new_record()
    journal = Journal(path, record)
    journal.add(Result(row="vcs", verdict="fail"))
    journal.amend({0: Result(row="vcs", verdict="error")})
    journal.update(new_record(contact="pass"))
    journal.close()
    path.write_bytes(path.read_bytes() + b'{"result":{"ro')
    complete_killed_unit(tmp_path, "another run's", "Not this.", [], "sources off", reports=False)
    complete_killed_unit(tmp_path, record.id, "Killed.", [], "sources off", reports=False)
    found = recover(path)
    assert (found.safe, found.problems, found.contact) == (True, ["Killed."], "pass")
    assert [result.verdict for result in found.results] == ["error"]
    assert found.safe_down == "sources off"


def test_the_guard_leaves_a_finished_record_alone(tmp_path):
    record = new_record(verdict="fail", safe=True)
    Journal(tmp_path / "journal.jsonl", record).close()
    save_record(record, tmp_path / "record.json")
    before = (tmp_path / "record.json").stat()
    complete_killed_unit(tmp_path, record.id, "Killed.", ["smu on"], "", reports=True)
    assert (tmp_path / "record.json").stat().st_mtime_ns == before.st_mtime_ns
    assert load_record(tmp_path / "record.json") == record
    assert "FAIL" in (tmp_path / "junit.xml").read_text(encoding="utf-8")


@pytest.mark.parametrize("bad", [{"wait": -1}, {"deadline": 0}, {"deadline": float("nan")}])
def test_senseless_times_are_refused(bad):
    with pytest.raises(Refused, match="give"):
        Options(**bad)
