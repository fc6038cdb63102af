import json
import os
import shutil
import subprocess
import sys
from collections import Counter

import pytest

from reports.record import Result, worst
from reports.unit.allure import complete_results
from tests.paths import CHECKOUT
from tests.reports.readers import allure_results, labels
from tests.reports.samples import node, sample_record

TOOLS = CHECKOUT / ".ci" / "tools" / "node_modules" / ".bin"
PLAN = """
import allure, pytest

@pytest.fixture(autouse=True)
def label(request):
    allure.dynamic.label("elbench_test", request.node.name)

@pytest.fixture
def bad_teardown():
    yield
    raise OSError("relay stuck")

def test_good():
    with allure.step("the plan's own step"):
        pass

def test_out_of_limit(): pass
def test_judges_nothing(): pass
def test_teardown(bad_teardown): pass
def test_interrupted(): raise KeyboardInterrupt
"""


@pytest.fixture(scope="module")
def listened(tmp_path_factory):
    """What the real allure-pytest writes for PLAN."""
    folder = tmp_path_factory.mktemp("plan")
    (folder / "test_plan.py").write_text(PLAN, encoding="utf-8")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "allure_pytest.plugin", "--alluredir", "out"],
        cwd=folder,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert run.returncode == pytest.ExitCode.INTERRUPTED, run.stdout + run.stderr
    return folder / "out"


def interrupted_record():
    verdicts = {"good": "pass", "out_of_limit": "fail", "teardown": "pass", "interrupted": "pass"}
    results = [
        Result(row="vcs", value=105, unit="V", verdict=verdict, test=f"test_{name}")
        for name, verdict in verdicts.items()
    ]
    record = sample_record("C3", results=results, rows=sample_record().rows[:2], plots=[])
    record.conclude(interrupted=True)
    return record


def test_the_record_overrules_the_listener(listened, tmp_path):
    folder = shutil.copytree(listened, tmp_path / "results")
    assert allure_results(folder)["test_interrupted"]["status"] == "passed"
    complete_results(interrupted_record(), folder)
    entries = allure_results(folder)
    assert len(list(folder.glob("*-result.json"))) == len(entries)
    assert {name: entry["status"] for name, entry in entries.items()} == {
        "test_good": "passed",
        "test_out_of_limit": "failed",
        "test_judges_nothing": "skipped",
        "test_teardown": "broken",
        "test_interrupted": "broken",
        "row rsw": "skipped",
        "unit verdict": "broken",
    }
    steps = [step["name"] for step in entries["test_good"]["steps"]]
    assert steps == ["the plan's own step", "vcs: PASS: 105 V"]
    assert labels(entries["test_good"], "feature") == ["vcs"]


@pytest.mark.parametrize("make_record", [interrupted_record, sample_record])
def test_completing_twice_changes_nothing(listened, tmp_path, make_record):
    folder = shutil.copytree(listened, tmp_path / "results")
    (folder / "torn-result.json").write_bytes(b'{"status": "pas')
    complete_results(make_record(), folder)
    first = {path: path.read_bytes() for path in folder.iterdir()}
    complete_results(make_record(), folder)
    assert {path: path.read_bytes() for path in folder.iterdir()} == first


def test_plots_go_to_their_tests_and_history_follows_the_serial(tmp_path):
    for folder, record in enumerate(map(sample_record, "AB")):
        complete_results(record, tmp_path / str(folder))
    complete_results(sample_record("A", seed=2), tmp_path / "2")
    units = [allure_results(tmp_path / folder) for folder in "012"]
    first, other, retest = ({entry["historyId"] for entry in unit.values()} for unit in units)
    assert first == retest
    assert not first & other
    [attachment] = units[0][node("linearity")]["attachments"]
    assert "Brightness against code" in (tmp_path / "0" / attachment["source"]).read_text("utf-8")


def expected_statuses(record):
    status = {"pass": "passed", "info": "passed", "fail": "failed", "not_run": "skipped"}
    tests = {result.test for result in record.results}
    verdicts = [worst(r.verdict for r in record.results if r.test == test) for test in tests]
    return Counter(status[verdict] for verdict in [*verdicts, record.verdict])


def test_the_real_generator_counts_what_the_records_hold(listened, tmp_path):
    allure = shutil.which("allure") or shutil.which("allure", path=TOOLS)
    if not allure or not (shutil.which("java") or os.environ.get("JAVA_HOME")):
        pytest.skip("needs Java and the Allure 2 generator (npm package allure-commandline)")
    folder = shutil.copytree(listened, tmp_path / "results")
    failed, passed_later = sample_record("A1", values={"vcs": 118}), sample_record("Ω2", seed=2)
    for record in (interrupted_record(), failed, passed_later):
        complete_results(record, folder)
    subprocess.run(
        [allure, "generate", folder, "--output", tmp_path / "report"],
        env=os.environ | {"ALLURE_NO_ANALYTICS": "true", "JAVA_OPTS": "-XX:TieredStopAtLevel=1"},
        check=True,
        capture_output=True,
    )

    def widget(name):
        return json.loads((tmp_path / "report" / "widgets" / f"{name}.json").read_bytes())

    def counts(item):
        return +Counter({key: n for key, n in item["statistic"].items() if key != "total"})

    expected = {
        "hv856 A1: FAIL [VIRTUAL]": expected_statuses(failed),
        "hv856 Ω2: PASS [VIRTUAL]": expected_statuses(passed_later),
        "hv856 C3: ABORTED [VIRTUAL]": Counter(passed=1, failed=1, skipped=2, broken=3),
    }
    assert counts(widget("summary")) == sum(expected.values(), Counter())
    categories = {
        item["name"]: item["statistic"]["total"] for item in widget("categories")["items"]
    }
    assert categories == {
        "Part fails a limit": 5,
        "Run aborted": 2,
        "Bench error": 1,
        "Not verified": 4,
    }
    [chip] = json.loads((tmp_path / "report" / "data" / "suites.json").read_bytes())["children"]
    assert {
        unit["name"]: Counter(
            test["status"] for row in unit["children"] for test in row["children"]
        )
        for unit in chip["children"]
    } == expected
    assert {"name": "Serial", "values": ["Ω2"]} in widget("environment")
