"""A command that ends before its unit leaves no earlier verdict in --out."""

import pytest

from bench.run.unit_files import lock_folder, no_stale_verdict
from reports.unit.journal import Journal
from reports.unit.markdown import gate_summary
from reports.unit.outputs import write_outputs
from tests.reports.conftest import elbench  # noqa: F401
from tests.reports.readers import stated_verdicts
from tests.reports.store.lots import unit


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


@pytest.fixture
def out(tmp_path, monkeypatch):
    """As a gate that passed leaves it."""
    monkeypatch.chdir(tmp_path)
    write_outputs(record := unit(), folder := tmp_path / "out")
    (folder / "summary.md").write_text(gate_summary(record), encoding="utf-8")
    (folder / "allure-report").mkdir()
    (folder / "allure-report/index.html").write_text("passed", encoding="utf-8")
    assert set(stated_verdicts(folder).values()) == {"pass"}
    return folder


@pytest.mark.parametrize(
    "line",
    [
        "run hv865 --out out",
        "run hv856 --set vcs=high --out=out",
        "run hv856 --out out --bench absent.toml",
        "run hv856 --out elsewhere --out out --seed many",
        "run hv856 --otu x --out out",
        "run --out out",
        "gate hv856 --out out",
        "gate hv856 --baseline absent.json --out out",
        "replay absent.jsonl --out out",
    ],
)
def test_a_refusal_sets_the_earlier_run_aside_whole(elbench, out, line):  # noqa: F811
    before = contents(out)
    assert elbench(*line.split())[0] == 2
    assert [path.name for path in out.iterdir()] == ["earlier"]
    assert [contents(folder) for folder in (out / "earlier").iterdir()] == [before]


@pytest.mark.parametrize(
    "line", ["run --out out --help", "replay out/transcript.jsonl --out out", "rows x --out out"]
)
def test_help_and_a_replay_of_the_folder_itself_move_nothing(elbench, out, line):  # noqa: F811
    (out / "transcript.jsonl").touch()
    before = contents(out)
    elbench(*line.split())
    assert contents(out) == before


def test_a_folder_that_another_run_holds_is_left_alone(out):
    before, lock = contents(out), lock_folder(out)
    no_stale_verdict(out)
    lock.release()
    assert contents(out) == before


def test_a_killed_runs_journal_is_left_for_its_guard(tmp_path):
    Journal(tmp_path / "journal.jsonl", unit()).close()
    no_stale_verdict(tmp_path)
    assert list(contents(tmp_path)) == ["journal.jsonl"]


def test_a_users_summary_stays_and_a_gates_goes_even_alone(tmp_path):
    summary = tmp_path / "summary.md"
    for text, stays in [("# My notes", True), (gate_summary(unit()), False)]:
        summary.write_text(text, encoding="utf-8")
        no_stale_verdict(tmp_path)
        assert summary.exists() == stays


def test_no_folder_is_made(tmp_path):
    no_stale_verdict(tmp_path / "new")
    no_stale_verdict(tmp_path / ("long" * 100))
    assert not list(tmp_path.iterdir())
