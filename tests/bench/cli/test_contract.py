"""The commands as scripts rely on them."""

import csv
import json
import os
import subprocess
import sys

import pytest

from tests.paths import CHECKOUT
from tests.plans.support import elbench, record_in

OUTPUTS = {"record.json", "report.html", "results.csv", "junit.xml", "allure-results"}
FLAGS = ("--rows", "vcs,fel,tsu", "--seed", "3", "--set", "vcs=118", "--serial", "SN 1")


def run_pytest(*arguments, cwd=CHECKOUT):
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, cwd=cwd)


def test_the_command_and_pytest_give_the_same_results(tmp_path):
    by_command = elbench("run", "hv856", *FLAGS, "--out", tmp_path / "a")
    by_pytest = run_pytest("test_plans/hv856", *FLAGS, "--out", tmp_path / "b")
    assert (by_command.returncode, by_pytest.returncode) == (1, 1)
    first, second = record_in(tmp_path / "a"), record_in(tmp_path / "b")
    assert first["results"] == second["results"]
    assert first["hashes"] == second["hashes"]
    assert (first["format"], first["chip"], first["serial"]) == (1, "hv856", "SN 1")
    assert (first["virtual"], first["verdict"], first["partial"]) == (True, "fail", True)
    assert {r["row"] for r in first["results"] if r["verdict"] == "fail"} == {"vcs"}
    assert all(each["identity"] and each["calibrated"] for each in first["instruments"])
    for folder, run in (("a", by_command), ("b", by_pytest)):
        assert {path.name for path in (tmp_path / folder).iterdir()} >= OUTPUTS
        assert "VIRTUAL" in run.stdout
    with (tmp_path / "a" / "results.csv").open(encoding="utf-8-sig", newline="") as file:
        assert len(list(csv.DictReader(file))) == len(first["results"])


def test_a_missing_instrument_is_named_and_is_never_a_pass(tmp_path):
    without = ("--without", "smu", "--without", "generator")
    run = elbench("run", "hv856", "--profile", "production", *without, "--out", tmp_path)
    record = record_in(tmp_path)
    assert (run.returncode, record["verdict"]) == (1, "inconclusive")
    notes = {r["row"]: r["note"] for r in record["results"] if r["verdict"] == "not_run"}
    assert "smu" in notes["iddq"]
    assert "generator" in notes["tsu"]
    assert {r["verdict"] for r in record["results"] if r["row"] == "vcs"} == {"pass"}


def test_a_plan_outside_the_checkout_gets_the_fixtures(tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "from bench.plan import Setup, row\n"
        "@row('vcs', setup=Setup(parts=('inductor',), meter='CS'))\n"
        "def test_it(chip, measure, verify):\n"
        "    chip.set_brightness({}, converter=True)\n"
        "    verify(measure.volts())\n",
        encoding="utf-8",
    )
    run = run_pytest("test_mine.py", "--chip", "hv856", "--out", "out", cwd=tmp_path)
    assert (run.returncode, record_in(tmp_path / "out")["verdict"]) == (0, "partial")
    assert "PARTIAL" in run.stdout


def test_rows_are_listed_in_base_units():
    rows = {row["id"]: row for row in json.loads(elbench("rows", "hv856", "--json").stdout)}
    iddq = rows["iddq"]
    assert [iddq[key] for key in ("kind", "min", "typ", "max", "unit")] == [
        *("limit", None, 100e-9, 150e-9, "A")
    ]
    assert all(row["tests"] for row in rows.values())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["hv865"], "Did you mean hv856?"),
        (["hv856", "--rows", "vsc"], "Did you mean vcs?"),
        (["hv856", "--set", "vcs=118V"], "plain number"),
        (["hv856", "--set", "vcs=nan"], "finite"),
        (["hv856", "--set", "idq=1e-7"], "Did you mean iddq?"),
        (["hv856", "--bench", "nowhere.toml"], "nowhere.toml"),
        (["hv856", "--bench", "nowhere.toml", "--seed", "1"], "virtual"),
    ],
)
def test_bad_input_is_refused_with_its_cause(tmp_path, arguments, said):
    run = elbench("run", *arguments, "--out", tmp_path)
    assert run.returncode == 2
    assert said in run.stderr
    assert "Traceback" not in run.stderr
    assert not (tmp_path / "record.json").exists()


@pytest.mark.parametrize(
    ("where", "flags"),
    [("lmap=EL1", ("--rows", "vlamp")), ("lamp=EL9", ("--profile", "production"))],
)
def test_a_house_limit_that_judged_nothing_is_never_a_pass(tmp_path, where, flags):
    (tmp_path / "house.csv").write_text(f"row,max,conditions\nvlamp,200 V,{where}\n", "utf-8")
    run = elbench("run", "hv856", *flags, "--limits", tmp_path / "house.csv", "--out", tmp_path)
    assert run.returncode == 3
    assert "line 2: its conditions match no result" in record_in(tmp_path)["problems"][0]


def test_a_console_that_lacks_a_unit_sign_still_gets_the_rows():
    run = elbench("rows", "hv856", env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert (run.returncode, run.stderr) == (0, "")
    assert "rsw" in run.stdout


def test_a_virtual_bench_is_refused_a_file_for_its_folder(tmp_path):
    (tmp_path / "file").touch()
    run = elbench("virtual", "hv856", "--out", tmp_path / "file")
    assert run.returncode == 2
    assert "cannot be made a folder" in run.stderr
