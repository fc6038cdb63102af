import contextlib
import signal
import socket
import subprocess
import sys
import time

import pytest
import usb.core

from bench.chips.finding import find_chip
from bench.plugin.tester import with_tester
from bench.rig import switching_off
from bench.run.launch import start_virtual
from bench.run.options import Options, Unit
from bench.run.recording import format as transcript_format
from bench.run.recording import recorder
from bench.transcript.replay import BROKEN_OFF, Divergence, replay
from reports.files import load_record
from tests.bench.jobs.doctor.support import NoGuard
from tests.bench.transcript.support import command, entries, evidence, saved

FILE = "transcript.jsonl"


@contextlib.contextmanager
def cut_off_from_the_world():
    def refuse(*_, **__):
        pytest.fail("a replay must not connect, start a process or wait")

    with pytest.MonkeyPatch.context() as patch:
        for owner, name in [
            (socket.socket, "connect"),
            (socket.socket, "connect_ex"),
            (socket, "gethostbyname"),
            (usb.core, "find"),
            (subprocess, "Popen"),
            (time, "sleep"),
        ]:
            patch.setattr(owner, name, refuse)
        yield


@pytest.fixture(scope="module")
def _served(tmp_path_factory):
    process = start_virtual(find_chip("hv856"), Options(), tmp_path_factory.mktemp("served"))
    with contextlib.closing(process):
        yield process


@pytest.fixture
def served(_served, tmp_path, monkeypatch):
    monkeypatch.setenv("ELBENCH_LOCKS", str(tmp_path / "locks"))
    monkeypatch.setattr("bench.run.holding.Guard", NoGuard)
    for name in _served.control.ask("addresses"):
        _served.control.ask("misbehave", instrument=name, fault="none")
    _served.control.ask("insert", seed=0)
    return _served


def run(served, out, after_test=lambda: None):
    """Two tests of VCS, with short timeouts on the instruments that the faults strike."""
    text = served.bench_file.read_text(encoding="utf-8")
    for name in ("meter", "generator"):
        text = text.replace(f"[instruments.{name}]", f"[instruments.{name}]\ntimeout = 0.5")
    (out / "my bench.toml").write_text(text, encoding="utf-8")
    options = Options(out / "my bench.toml", rows=frozenset({"vcs"}), transcript=True)
    unit = Unit(out=out, reports=False, on_test=lambda _: after_test())
    return with_tester(find_chip("hv856"), options, lambda tester: tester.test(unit))


def test_a_replay_gives_the_same_evidence_with_no_bench(recorded):
    with cut_off_from_the_world():
        record = replay(recorded / FILE)
    assert evidence(record) == evidence(load_record(recorded / "record.json"))
    assert any(result.house and result.value for result in record.results)


def test_a_replay_of_a_real_run_is_marked_in_every_output(recorded, tmp_path, capsys):
    text = (recorded / FILE).read_text(encoding="utf-8").replace("VIRTUAL", "MY")
    (tmp_path / FILE).write_text(text.replace('"virtual":true', '"virtual":false'), "utf-8")
    original, out = load_record(recorded / "record.json"), tmp_path / "again"
    assert command("replay", tmp_path / FILE, "--out", out, "--vcd") == original.exit_status
    record = load_record(out / "record.json")
    assert (record.virtual, record.serial) == (True, "REPLAY of A1")
    assert record.id != original.id
    assert original.id in record.station
    assert "no part was tested" in capsys.readouterr().out
    for name in ("report.html", "results.csv", "junit.xml"):
        assert "REPLAY of A1" in (out / name).read_text(encoding="utf-8")
    assert " SCK " in (out / "pins.vcd").read_text(encoding="utf-8")
    assert command("replay", recorded / FILE, "--out", recorded) == 2


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ({"instrument": "meter", "fault": "late_reply", "seconds": 0.7, "times": 1}, "no answer"),
        ({"instrument": "scope", "fault": "drop_link", "times": 1}, "link lost"),
        ({"instrument": "adapter", "fault": "replug"}, "USB failed"),
        # How often a safe-down tries again depends on how long the tries took.
        ({"instrument": "generator", "fault": "no_reply", "times": 2}, "no answer"),
    ],
    ids=["late reply", "dropped link", "replug", "silent in safe-down"],
)
def test_a_fault_replays_as_it_happened(served, tmp_path, monkeypatch, fault, words):
    monkeypatch.setattr(switching_off, "RETRY_SECONDS", 0.4)
    waiting = [fault]
    original = run(
        served, tmp_path, lambda: waiting and served.control.ask("misbehave", **waiting.pop())
    )
    assert any(words in entry.get("message", "") for entry in entries(tmp_path / FILE))
    with cut_off_from_the_world():
        assert evidence(replay(tmp_path / FILE)) == evidence(original)


def test_a_divergence_shows_both_lines_and_writes_nothing(recorded, tmp_path, capsys):
    lines = entries(recorded / FILE)
    index = max(n for n, line in enumerate(lines) if ":ROUT:MULT:CLOS (" in str(line.get("sent")))
    sent, lines[index]["sent"] = lines[index]["sent"], ":ROUT:MULT:CLOS (@999)"
    assert command("replay", saved(tmp_path / FILE, lines), "--out", tmp_path / "out") == 3
    told = capsys.readouterr().err
    assert f"line {index + 1}: the run has left" in told
    assert "expected: switch write ':ROUT:MULT:CLOS (@999)'" in told
    assert f"sent:     switch write '{sent}'" in told
    assert not (tmp_path / "out").exists()


def test_lines_that_are_left_over_are_a_divergence(recorded, tmp_path):
    lines = entries(recorded / FILE)
    lines.insert(-1, {"t": 1, "to": "supply", "kind": "write", "sent": "OUTP ON"})
    with pytest.raises(
        Divergence, match=r"expected: supply write 'OUTP ON'\n  sent: +nothing more"
    ):
        replay(saved(tmp_path / FILE, lines))


@pytest.mark.parametrize("share", [0.03, 0.6, 0.99999])
def test_a_killed_run_replays_as_aborted_with_what_it_finished(recorded, tmp_path, share):
    head, _, body = (recorded / FILE).read_bytes().partition(b"\n")
    (tmp_path / FILE).write_bytes(head + b"\n" + body[: int(share * len(body))])
    with cut_off_from_the_world():
        record = replay(tmp_path / FILE)
    measured = [result for result in record.results if result.value is not None]
    original = load_record(recorded / "record.json").results
    assert (record.verdict, record.problems) == ("aborted", [BROKEN_OFF])
    assert measured == original[: len(measured)]
    assert measured or share < 0.5
    assert "error" not in {result.verdict for result in record.results}


def test_it_is_written_as_it_goes_and_an_interrupt_replays_as_one(served, tmp_path):
    def interrupt():
        assert any("READ?" in str(entry.get("sent")) for entry in entries(tmp_path / FILE))
        signal.raise_signal(signal.SIGINT)

    original = run(served, tmp_path, interrupt)
    record = replay(tmp_path / FILE)
    assert record.verdict == original.verdict == "aborted"
    assert record.results[0] == original.results[0]


def test_a_full_disk_gives_an_error_and_a_safe_bench(served, tmp_path, monkeypatch):
    class Filling(recorder.FileIO):
        def write(self, data):
            if self.tell() > 20_000:
                raise OSError(28, "No space left on device")
            return super().write(data)

    monkeypatch.setattr(recorder, "FileIO", Filling)
    record = run(served, tmp_path)
    assert (record.verdict, record.safe) == ("error", True)
    assert "transcript.jsonl cannot be written" in record.problems[0]


def test_a_transcript_stops_at_its_limit_and_the_run_goes_on(served, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(transcript_format, "LARGEST", 30_000)
    assert run(served, tmp_path).verdict == "partial"
    assert "is full" in capsys.readouterr().err
    assert replay(tmp_path / FILE).verdict == "aborted"


def test_pytest_keeps_one_of_the_tests_that_it_chose(served, tmp_path):
    plan = find_chip("hv856").plans / "test_currents.py"
    options = ["-p", "bench.plugin", "--disable-plugin-autoload", "-p", "no:cacheprovider"]
    options += [f"--bench={served.bench_file}", f"--out={tmp_path}", "--transcript", "-xk", "SCK"]
    served.control.ask("insert", seed=0, planted={"ilogic": 1e-4})
    done = subprocess.run([sys.executable, "-m", "pytest", plan, *options], cwd=tmp_path)
    assert done.returncode == 1
    record, original = replay(tmp_path / FILE), load_record(tmp_path / "record.json")
    measured = [[r for r in each.results if r.value is not None] for each in (record, original)]
    assert measured[0] == measured[1]
    assert entries(tmp_path / FILE)[-1]["unreached"]
    assert record.verdict == original.verdict == "fail"
