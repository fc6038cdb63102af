"""Every way to leave a live bench ends safe, or says loudly that it is live."""

import os
import signal
import subprocess
import sys

import pytest

from tests.bench.served import journalled, record_in, until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals")
PLAN = """
@row("vcs")
def test_it(rig, verify):
    verify(Reading(105.0, 0.1))
    {}
"""


@pytest.mark.parametrize("name", ["SIGTSTP", "SIGSTOP"])
def test_a_suspended_run_is_aborted_long_before_its_deadline(bench, plans, tmp_path, name):
    run = plans("--deadline=3600", test_plan=PLAN.format("time.sleep(3600)"))
    until(lambda: journalled(tmp_path / "out"))
    run.signal_group(getattr(signal, name))
    assert run.finish() in (3, -signal.SIGKILL), run.text
    record = record_in(tmp_path / "out")
    assert (record["verdict"], record["safe"], bench.sources_on()) == ("aborted", True, [])


@pytest.mark.parametrize("flag", ["--setup-plan", "--setup-only"])
def test_a_dry_run_touches_nothing(bench, plans, tmp_path, flag):
    before = bench.ask("spent")
    run = plans(flag, test_plan=PLAN.format("pass"))
    assert run.finish() == 0, run.text
    assert "SETUP    F rig" in run.text
    assert bench.ask("spent") == before
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("line", "flags"), [("assert False", ["--pdb"]), ("breakpoint()", [])])
def test_a_debugger_is_told_that_the_bench_is_live(bench, plans, tmp_path, line, flags):
    run = plans(*flags, test_plan=PLAN.format(line))  # its input ends, which quits the debugger
    assert run.finish() == 3, run.text
    assert 0 < run.text.find("THE BENCH IS LIVE") < run.text.find("(Pdb)")
    record = record_in(tmp_path / "out")
    assert (record["safe"], bench.sources_on()) == (True, [])
    assert ("fail" in [result["verdict"] for result in record["results"]]) == bool(flags)


@pytest.mark.parametrize(
    "command", [("bench", "run", "hv856"), ("pytest", "--pyargs", "test_plans.hv856", "-v")]
)
def test_a_closed_pipe_costs_no_verdict(tmp_path, command):
    reader, writer = os.pipe()
    if command[0] == "bench":
        os.close(reader)
    flags = ("--rows=fel", "--set=fel=410", f"--out={tmp_path}")
    with subprocess.Popen(
        [sys.executable, "-m", *command, *flags], stdout=writer, stderr=writer, cwd=tmp_path
    ) as run:
        os.close(writer)
        if command[0] == "pytest":
            with os.fdopen(reader) as lines:
                next(line for line in lines if "collect" in line)
    assert (run.returncode, record_in(tmp_path)["verdict"]) == (1, "fail")
