"""Runs that are stopped, killed or hung, as real processes."""

import contextlib
import signal
import sys

import pytest

from tests.bench.served import journalled, record_in, until, verdicts_told
from tests.campaigns.interruptions import abort_trial, run_trial
from tests.campaigns.station_aborts import AbortedStation

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")
STALLING = """
@row("vcs")
def test_stall(rig, verify):
    verify(Reading(105.0, 0.1))
    {}
"""


@pytest.mark.parametrize(
    ("seed", "kind"),
    [(1, "SIGINT twice"), (2, "SIGKILL, one silent"), (3, "full disk")],
)
def test_campaign_subset(bench, tmp_path, seed, kind):
    trial = run_trial(bench, seed, tmp_path / "out", kind)
    assert trial.violations == [], trial.text
    assert trial.verdict not in ("pass", "partial")


def test_campaign_subset_at_the_station(tmp_path):
    with contextlib.closing(AbortedStation(tmp_path, ["vcs", "iddq", "ilogic", "tsu"])) as station:
        assert abort_trial(station, 1).violations == []


def test_a_spinning_plan_is_stopped_at_its_deadline(bench, plans, tmp_path):
    run = plans("--deadline=5", test_plan=STALLING.format("while True: pass"))
    assert run.finish() == 3, run.text
    record = record_in(tmp_path / "out")
    assert (record["verdict"], record["safe"], bench.sources_on()) == ("aborted", True, [])
    assert "raise --deadline" in record["problems"][0]


def test_a_run_that_cannot_heed_a_signal_is_ended_and_completed(bench, plans, tmp_path):
    out = tmp_path / "out"
    for name in ("supply", "smu", "switch", "meter"):
        bench.ask("misbehave", instrument=name, fault="single_connection")
    run = plans(test_plan=STALLING.format("sum(range(10**15))"))
    until(lambda: journalled(out))
    assert bench.sources_on()
    run.signal_group(signal.SIGTERM)
    assert run.finish() in (-signal.SIGKILL, 3)  # 3 if it was caught just before the call
    record = record_in(out)
    assert (record["safe"], record["results"][0]["value"], bench.sources_on()) == (True, 105, [])
    assert list(verdicts_told(out).values()) == ["aborted"] * 4
    assert not (out / "journal.jsonl").exists()


def test_a_killed_run_leaves_nothing_of_its_own_virtual_bench(bench, tmp_path):
    out, temporary = tmp_path / "out", tmp_path / "temporary"
    temporary.mkdir()
    run = bench.start("run", "hv856", "--out", out, env={"TMPDIR": str(temporary)})
    finished = until(lambda: journalled(out))
    run.signal_group(signal.SIGKILL)
    run.finish()  # returns once the guard and the virtual bench have closed their output too
    record = record_in(out)
    assert (record["verdict"], record["safe"]) == ("aborted", True)
    assert record["results"][: len(finished)] == finished
    assert record["instruments"]
    assert list(temporary.iterdir()) == []
