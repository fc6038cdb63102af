"""Several benches through pytest-xdist."""

import signal
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from tests.bench.served import record_in, until

PLUGINS = ("--disable-plugin-autoload", "-p", "bench.plugin", "-p", "xdist.plugin")
PLAN = """
import os, pathlib, time, pytest
from bench.plan import Reading, row

@row("vcs")
def test_first(verify, rig, request):
    serial = request.config.option.serial
    with open(f"{serial}.started", "a") as starts:
        starts.write("x")
    if serial == "crashes":
        os._exit(0)
    while serial.startswith("slow"):
        time.sleep(0.05)
    verify(Reading(105, 1))

@row("vlamp")
def test_last(verify, request):
    verify(Reading({"high": 300, "close": 230}.get(request.config.option.serial, 210), 1))
"""


@pytest.fixture
def start(bench, tmp_path):
    (tmp_path / "test_plan.py").write_text(PLAN, encoding="utf-8")
    chosen = ("--chip=hv856", "--rows=vcs,vlamp", "--profile=production", "--out=out")
    return lambda *more: bench.start(*PLUGINS, *chosen, *more, module="pytest", cwd=tmp_path)


def test_each_worker_tests_a_whole_unit_and_the_worst_decides(start, tmp_path):
    run = start("-n2", "--serial=good", "--serial=close", "--seed=1", "--seed=2")
    assert run.finish() == 1, run.text
    good, close = (record_in(tmp_path / "out" / name) for name in ("good", "close"))
    assert [(each["verdict"], each["seed"]) for each in (good, close)] == [
        ("partial", 1),
        ("inconclusive", 2),
    ]
    assert [r["test"] for r in good["results"]] == [r["test"] for r in close["results"]]
    assert {(r["row"], r["verdict"]) for r in good["results"]} == {
        ("vcs", "pass"),
        ("vlamp", "pass"),
    }
    assert run.text.count("hv856 good: PARTIAL") == 2  # in its summary, and in the list of units
    assert "FAILED elbench::unit verdict[hv856]" in run.text


def test_a_crashed_worker_is_no_pass_and_is_not_restarted(start, tmp_path):
    run = start("-n2", "--serial=crashes", "--serial=good", "--junitxml=all.xml")
    assert run.finish() == 3, run.text
    assert "crashes: NO VERDICT" in run.text
    assert (tmp_path / "crashes.started").read_text(encoding="ascii") == "x"
    assert "gw2" not in run.text
    verdicts = [record_in(tmp_path / "out" / name)["verdict"] for name in ("crashes", "good")]
    assert verdicts == ["aborted", "partial"]
    assert ElementTree.parse(tmp_path / "all.xml").find(".//failure") is not None


def test_a_stop_reaches_a_worker_and_a_refused_one_spoils_no_other(start, bench, tmp_path):
    benches = (f"--bench={bench.file}", "--bench=absent.toml")
    run = start("-n2", "--serial=slow", "--serial=B", *benches)
    until(lambda: (tmp_path / "slow.started").exists() or run.poll() is not None)
    assert bench.sources_on()
    run.send_signal(signal.SIGTERM)
    assert run.finish() == 3, run.text
    assert (record_in(tmp_path / "out" / "slow")["verdict"], bench.sources_on()) == ("aborted", [])
    assert "B: NO VERDICT" in run.text


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (("-n2", "--bench=a.toml"), "1 of --bench for 2"),
        (("--serial=A", "--serial=B"), "2 of --serial for 1"),
        (("-n2", "--bench=a.toml", "--bench=./a.toml"), "same --bench"),
        (("-n2", "--serial=a", "--serial=A"), "same --serial"),
    ],
)
def test_mismatched_counts_are_refused(tmp_path, monkeypatch, capsys, flags, said):
    monkeypatch.chdir(tmp_path)
    assert pytest.main([*PLUGINS, "--assert=plain", "--capture=no", *flags]) == 2
    assert said in "".join(capsys.readouterr())


def test_other_tests_are_shared_out_as_ever(tmp_path):
    source = "def test_one(): pass\ndef test_two(): pass\n"
    (tmp_path / "test_other.py").write_text(source, encoding="utf-8")
    command = [sys.executable, "-m", "pytest", *PLUGINS, "-n2", "--dist=loadfile"]
    assert " 2 passed" in subprocess.check_output(command, cwd=tmp_path, text=True)
