import json
import os
import re
import shutil
import signal
from collections import Counter, defaultdict
from pathlib import Path
from types import SimpleNamespace

import pytest

from bench import cli
from bench.chips.finding import find_chip
from bench.jobs.gate.job import Gate
from bench.run.locks import BenchLock, instrument_keys
from bench.wiring.file_mistakes import load_bench
from reports.files import load_record, save_record
from reports.record import worst
from reports.unit import allure_history
from tests.bench.served import journalled, until
from tests.paths import CHECKOUT
from tests.reports.readers import stated_verdicts

TOOLS = CHECKOUT / ".ci" / "tools" / "node_modules" / ".bin"
UNIT = ("--serial", "G1", "--profile", "production")
ROWS = ("--rows", "vcs")


def arguments(bench, baseline, out, *more):
    named = ["gate", "hv856", "--bench", bench.file, "--baseline", baseline, "--out", out]
    return [str(each) for each in (*named, *UNIT, *more)]


def status_of(words):
    with pytest.raises(SystemExit) as ending:
        cli.main(words)
    return ending.value.code


def told(out):
    """The verdicts that the outputs state."""
    heading = re.match(r"## Gate: (\w+)", (out / "summary.md").read_text(encoding="utf-8"))
    return {*stated_verdicts(out).values(), heading[1].lower()}


def lock_of(bench):
    return BenchLock(instrument_keys(load_bench(bench.file, find_chip("hv856")).file), bench.file)


@pytest.fixture(scope="module")
def taken(served_bench, tmp_path_factory):
    folder = tmp_path_factory.mktemp("taken")
    served_bench.mend()
    words = arguments(served_bench, folder / "golden.json", folder / "out", "--rows", "fel,vcs")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ELBENCH_LOCKS", str(served_bench.locks))
        patch.delenv("GITHUB_STEP_SUMMARY", raising=False)
        assert status_of([*words, "--update"]) == 0
    return folder


@pytest.fixture
def baseline(taken, tmp_path):
    return Path(shutil.copy(taken / "golden.json", tmp_path))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def gate(bench, baseline, out):
    return lambda *more: status_of(arguments(bench, baseline, out, *ROWS, *more))


@pytest.fixture
def unexamined(monkeypatch):
    """Without the doctor's checks, which are half of a short run."""
    monkeypatch.setattr(Gate, "_check_bench", lambda *_: None)


@pytest.fixture
def whole(baseline):
    """The baseline, marked as one of all rows."""
    save_record(load_record(baseline).model_copy(update={"partial": False}), baseline)


@pytest.mark.usefixtures("unexamined")
def test_a_drift_of_3_percent_within_limits_fails_in_every_output(gate, bench, out, monkeypatch):
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(page := out.parent / "page.md"))
    page.write_text("An earlier step\n", encoding="utf-8")
    bench.mend(planted={"fel": 500 * 1.03})
    assert gate("--rows", "fel") == 1
    results = load_record(out / "record.json").results
    assert {(r.row, r.verdict) for r in results} == {("fel", "pass"), ("fel drift", "fail")}
    assert told(out) == {"fail"}
    assert page.read_bytes().endswith(b"\n\n" + (out / "summary.md").read_bytes())
    assert page.read_bytes().startswith(b"An earlier step")


@pytest.mark.usefixtures("unexamined")
def test_only_a_passing_run_becomes_the_baseline_and_the_old_one_is_kept(gate, bench, baseline):
    first = baseline.read_bytes()
    bench.mend(planted={"vcs": 120.0})
    assert gate("--update") == 1
    assert [path.read_bytes() for path in baseline.parent.glob("golden*")] == [first]
    bench.mend(planted={"vcs": 108.0})
    assert gate("--update") == 0
    assert [path.read_bytes() for path in baseline.parent.glob("golden.*.json")] == [first]
    assert load_record(baseline).planted == {"vcs": 108.0}


@pytest.mark.parametrize("update", [(), ("--update",)])
@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"chip": "hv881"}, "chip is 'hv881'"),
        ({"serial": "G2"}, "serial is 'G2'"),
        ({"profile": "full"}, "profile is 'full'"),
        ({"virtual": False}, "bench is 'real'"),
    ],
)
def test_another_units_baseline_is_refused(gate, baseline, out, capsys, change, said, update):
    save_record(load_record(baseline).model_copy(update=change), baseline)
    assert gate(*update) == 2
    assert said in capsys.readouterr().err
    assert not out.exists()


def test_an_unfit_baseline_is_refused_and_left_alone(gate, bench, baseline, out, capsys):
    def refused(status, said):
        assert (status, said in capsys.readouterr().err) == (2, True)

    refused(status_of(arguments(bench, baseline, out)), "only the rows fel")
    refused(gate("--rows", "fel,fsw"), "only the rows fel")
    refused(gate("--baseline", out / "record.json", "--update"), "Keep it elsewhere")
    record = load_record(baseline)
    save_record(record.model_copy(update={"partial": False}), baseline)
    refused(gate("--rows", "vcs", "--update"), "cannot replace")
    save_record(record.model_copy(update={"verdict": "fail"}), baseline)
    refused(gate(), "must have passed")
    baseline.write_text("my notes", encoding="utf-8")
    refused(gate("--update"), "not JSON")
    baseline.unlink()
    refused(gate(), "there is no baseline")
    assert list(out.parent.iterdir()) == []


def test_a_faulty_or_uncalibrated_bench_is_an_error_and_tests_nothing(gate, bench, out):
    lapsed = out.with_name("lapsed.toml")
    text = re.sub(r"calibrated = .*\n", "", bench.file.read_text(encoding="utf-8"))
    lapsed.write_text(re.sub(r"_due = .*", "_due = 2020-01-01", text), encoding="utf-8")
    bench.ask("fault", kind="unplugged_probe", terminal="scope.1")
    for flags, said in [(("--bench", lapsed), "2020-01-01"), ((), "probe")]:
        assert gate(*flags) == 3
        record = load_record(out / "record.json")
        assert (told(out), record.results, record.safe) == ({"error"}, [], True)
        assert said in " ".join(record.problems)


@pytest.mark.usefixtures("unexamined")
def test_a_summary_that_cannot_be_written_takes_back_the_pass(gate, out, monkeypatch):
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(out.parent / "gone" / "page.md"))
    assert gate() == 3
    assert told(out) == {"error"}


def test_a_busy_bench_is_left_alone_and_no_earlier_pass_is_shown(gate, bench, taken, baseline, out):
    shutil.copytree(taken / "out", out)
    (holder := lock_of(bench)).acquire(0)
    try:
        waiting = bench.start(*arguments(bench, baseline, out, *ROWS, "--wait", 100))
        until(lambda: not (out / "summary.md").exists())
        waiting.send_signal(signal.SIGTERM)
        assert (waiting.finish(), told(out)) == (3, {"aborted"})
        assert (gate("--wait", 0.1), told(out)) == (3, {"error"})
        assert f"process {os.getpid()} " in holder.holder()
    finally:
        holder.note("")
        holder.release()


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        (("--serial", "G2"), 2),
        (("--rows", ","), 2),
        (("--limits", "absent.csv"), 2),
        (("--profile", "fullest"), 2),
        (("--no-such-flag",), 2),
        ((), 3),
    ],
)
def test_a_gate_that_never_reaches_its_unit_leaves_no_pass(
    gate, taken, baseline, out, monkeypatch, flags, status
):
    if not flags:
        monkeypatch.setattr("bench.jobs.gate.job.load_bench", lambda *_: 1 / 0)
    shutil.copytree(taken / "out", out)
    inside = Path(shutil.copy(baseline, out))
    assert gate("--baseline", inside, *flags) == status
    assert sorted(path.name for path in out.iterdir()) == ["earlier", "golden.json"]
    assert [told(folder) for folder in (out / "earlier").iterdir()] == [{"partial"}]
    assert inside.read_bytes() == baseline.read_bytes()


def test_a_baseline_that_is_the_folders_own_record_stays(gate, taken, out):
    shutil.copytree(taken / "out", out)
    assert gate(f"--baseline={out / 'record.json'}") == 2
    assert sorted(path.name for path in out.iterdir()) == ["earlier", "record.json"]
    assert (out / "record.json").read_bytes() == (taken / "out/record.json").read_bytes()


@pytest.mark.usefixtures("unexamined")
def test_a_pass_that_is_taken_back_leaves_the_history(gate, out, monkeypatch):
    def generate(command, cwd, **_):
        (made := cwd / command[-1] / "history").mkdir(parents=True)
        for name in ("history.json", "history-trend.json"):
            (made / name).write_text('[{"buildOrder": 2}]', encoding="utf-8")
        return SimpleNamespace(returncode=0)

    (history := out.with_name("history")).mkdir()
    (history / "history-trend.json").write_text("[]", encoding="utf-8")
    monkeypatch.setattr(allure_history, "shutil", SimpleNamespace(which=str))
    monkeypatch.setattr(allure_history, "subprocess", SimpleNamespace(run=generate, DEVNULL=None))
    monkeypatch.setattr("bench.jobs.gate.folder.gate_summary", lambda *_: 1 / 0)
    assert gate("--history", history) == 3
    assert set(stated_verdicts(out).values()) == {"error"}
    assert {path.name: path.read_bytes() for path in history.iterdir()} == {
        "history-trend.json": b"[]"
    }
    assert not (out / "allure-report").exists()


def started_and_live(bench, baseline, out, *more):
    run = bench.start(*arguments(bench, baseline, out, *more))
    until(lambda: journalled(out) and bench.sources_on())
    return run


def doubt_left(bench):
    """What the next run would learn. It raises if the bench is not free."""
    (lock := lock_of(bench)).acquire(0)
    lock.note(lock.doubt)
    lock.release()
    return lock.doubt


def require_safe_and_free(bench):
    state = bench.ask("state")
    assert (state["sources_on"], state["cs_volts"] < 10) == ([], True)
    assert not doubt_left(bench)


@pytest.mark.usefixtures("whole")
def test_a_cancelled_job_leaves_the_bench_safe_and_the_baseline_as_it_was(bench, baseline, out):
    before = baseline.read_bytes()
    run = started_and_live(bench, baseline, out, "--update")
    run.send_signal(signal.SIGINT)
    run.send_signal(signal.SIGTERM)
    assert (run.finish(), told(out), baseline.read_bytes()) == (3, {"aborted"}, before)
    require_safe_and_free(bench)


@pytest.mark.usefixtures("whole")
@pytest.mark.parametrize("guard_too", [False, True])
def test_a_killed_job_is_made_safe_by_its_guard_or_the_last_step(bench, baseline, out, guard_too):
    run = started_and_live(bench, baseline, out)
    children = Path(f"/proc/{run.pid}/task/{run.pid}/children")
    if guard_too:
        if not children.exists():
            pytest.skip("needs Linux, to find the job's own child processes")
        run.send_signal(signal.SIGSTOP)  # so that it cannot act on its guard's end
        for child in children.read_text(encoding="ascii").split():
            os.kill(int(child), signal.SIGKILL)
    run.end()
    if guard_too:
        assert doubt_left(bench)
        assert status_of(["safe", "--bench", str(bench.file)]) == 0
    require_safe_and_free(bench)
    assert not (out / "junit.xml").exists()


@pytest.mark.usefixtures("unexamined")
def test_the_real_generator_counts_the_record_and_keeps_history(gate, bench, out, monkeypatch):
    monkeypatch.setenv("PATH", f"{TOOLS}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC")
    monkeypatch.setenv("CI_JOB_URL", "https://ci.example/jobs/7")
    if not shutil.which("allure") or not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("needs Java and the Allure 2 generator (npm package allure-commandline)")

    def read(name):
        return json.loads((out / "allure-report" / name).read_bytes())

    expected = []
    for planted, status in [({}, 0), ({"vcs": 108.0}, 1)]:
        bench.mend(planted=planted)
        assert gate("--history", out.with_name("history")) == status
        record, tests = load_record(out / "record.json"), defaultdict(list)
        for result in record.results:
            tests[result.test or result.row].append(result.verdict)
        words = {"pass": "passed", "partial": "passed", "fail": "failed"}
        counts = Counter(words[each] for each in [record.verdict, *map(worst, tests.values())])
        counts["skipped"] = len({r.id for r in record.rows} - {r.row for r in record.results})
        expected.insert(0, Counter(counts, total=counts.total()))
        assert Counter(read("widgets/summary.json")["statistic"]) == expected[0]
    trend = read("widgets/history-trend.json")
    assert [Counter(run["data"]) for run in trend] == expected
    assert [run["buildOrder"] for run in trend] == [2, 1]
    histories = read("history/history.json").values()
    assert [len(each["items"]) for each in histories] == [2] * expected[0]["total"]
    categories = [each["name"] for each in read("widgets/categories.json")["items"]]
    assert sorted(categories) == ["Drift from the baseline", "Not verified"]
    assert read("widgets/executors.json")[0]["buildUrl"] == "https://ci.example/jobs/7"


def test_history_that_cannot_be_kept_is_refused(gate, out, monkeypatch, capsys):
    (history := out.with_name("history")).mkdir()
    monkeypatch.setenv("PATH", str(history))
    assert gate("--history", history) == 2
    assert "allure-commandline" in capsys.readouterr().err
    (history / "allure").touch(0o755)
    (history / "history-trend.json").write_text("[{", encoding="utf-8")
    assert gate("--history", history) == 2
    assert "not Allure's history" in capsys.readouterr().err
