import errno
import itertools
from pathlib import Path
from xml.etree import ElementTree

import pytest

from reports.files import load_record
from reports.record import Result
from reports.unit import outputs
from reports.unit.outputs import write_outputs
from tests.reports.readers import allure_results, csv_lines, stated_verdicts, terminal_text
from tests.reports.samples import sample_record

WHOLE = sample_record(corners=(3.0,))
SKIPPED = Result(row="vcs", verdict="not_run", note="skipped by its plan")
CASES = {
    "pass": ("pass", {}),
    "real bench": ("pass", {"virtual": False}),
    "fail": ("fail", {"values": {"vcs": 118}}),
    "near a limit": ("inconclusive", {"values": {"vcs": 115}}),
    "short": ("fail", {"contact": "short"}),
    "empty socket": ("error", {"contact": "open", "results": []}),
    "unsafe": ("error", {"safe": False}),
    "problem": ("error", {"problems": ["teardown raised"]}),
    "row missing": ("inconclusive", {"results": WHOLE.results[1:]}),
    "skip": ("inconclusive", {"results": [*WHOLE.results, SKIPPED]}),
    "partial": ("partial", {"partial": True, "results": WHOLE.results[:2]}),
    "partial fail": ("fail", {"partial": True, "values": {"vcs": 118}}),
    "interrupted": ("aborted", {}),
}


def words_of_each_output(record, folder):
    lines = csv_lines(folder / "results.csv")
    return {
        "terminal": " ".join(terminal_text(record).split()),
        "html": (folder / "report.html").read_text(encoding="utf-8").partition("<body>")[2],
        "csv": " ".join(cell for line in lines for cell in line.values()),
        "junit": "".join(ElementTree.parse(folder / "junit.xml").find(".//testcase").itertext()),
        "allure": str(allure_results(folder / "allure-results")["unit verdict"]),
    }


@pytest.mark.parametrize("case", CASES)
def test_every_output_agrees(tmp_path, case):
    verdict, fields = CASES[case]
    record = sample_record(corners=(3.0,), instruments=[], **fields)
    record.conclude(interrupted=verdict == "aborted")
    write_outputs(record, tmp_path)

    assert load_record(str(tmp_path / "record.json")) == record
    assert list(stated_verdicts(tmp_path).values()) == [verdict] * 5
    assert f"A001: {verdict.upper()}" in terminal_text(record).splitlines()[-1]
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    assert int(suite.get("tests")) == len(suite.findall("testcase")) == len(record.results) + 1
    junit_status = 3 if int(suite.get("errors")) else 1 if int(suite.get("failures")) else 0
    statuses = {entry["status"] for entry in allure_results(tmp_path / "allure-results").values()}
    allure_status = 3 if "broken" in statuses else 1 if "failed" in statuses else 0
    assert junit_status == allure_status == record.exit_status

    for output, words in words_of_each_output(record, tmp_path).items():
        assert ("VIRTUAL" in words) == record.virtual, output
        assert ("PARTIAL RUN" in words) == record.partial, output
        assert ("BENCH NOT CONFIRMED SAFE" in words) == (not record.safe), output
        assert "destructive" in words, output
        assert ("no result was recorded" in words) == (case in ("row missing", "empty socket"))
        assert ("not selected" in words) == (case == "partial"), output
        assert ("teardown raised" in words) == (case == "problem"), output


def small_record():
    return sample_record(rows=WHOLE.rows[:2], results=WHOLE.results[:2], plots=WHOLE.plots[2:])


def break_writes(monkeypatch, fails, error=None):
    """Make the writes whose numbers satisfy `fails` run out of room. Returns their counter."""
    real_open, numbers = Path.open, itertools.count()

    def open_file(path, mode="r", *args, **kwargs):
        if "w" in mode and fails(next(numbers)):
            real_open(path, mode).close()
            raise error or OSError(errno.ENOSPC, "No space left on device")
        return real_open(path, mode, *args, **kwargs)

    monkeypatch.setattr(Path, "open", open_file)
    return numbers


@pytest.mark.parametrize("stays_full", [False, True])
def test_a_full_disk_at_any_write_leaves_no_pass(tmp_path, monkeypatch, stays_full):
    with monkeypatch.context() as patch:
        counter = break_writes(patch, lambda number: False)
        write_outputs(small_record(), tmp_path / "counted")
    writes = next(counter)
    assert writes >= 9
    for first in range(writes):
        record, folder = small_record(), tmp_path / str(first)
        write_outputs(record, folder)  # so that there is a pass to take back
        assert record.verdict == "pass"
        with monkeypatch.context() as patch:
            break_writes(patch, first.__le__ if stays_full else first.__eq__)
            write_outputs(record, folder)
        assert (record.verdict, record.exit_status) == ("error", 3)
        assert ["No space left" in problem for problem in record.problems] == [True]
        assert list(stated_verdicts(folder).values()) == ([] if stays_full else ["error"] * 5)
        assert not list(folder.rglob("*.tmp"))


def test_an_aborted_run_stays_aborted_on_a_full_disk(tmp_path, monkeypatch):
    record = small_record()
    record.conclude(interrupted=True)
    break_writes(monkeypatch, lambda number: number == 2)
    write_outputs(record, tmp_path)
    assert list(stated_verdicts(tmp_path).values()) == ["aborted"] * 5


def test_ctrl_c_while_writing_aborts_every_output(tmp_path, monkeypatch):
    break_writes(monkeypatch, lambda number: number == 3, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write_outputs(small_record(), tmp_path)
    assert list(stated_verdicts(tmp_path).values()) == ["aborted"] * 5


def test_a_fault_in_one_report_is_an_error_in_the_others(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "write_junit", lambda record, path: 1 / 0)
    write_outputs(small_record(), tmp_path)
    assert list(stated_verdicts(tmp_path).values()) == ["error"] * 4


def test_a_folder_that_cannot_be_made_is_an_error(tmp_path):
    (tmp_path / "taken").touch()
    record = small_record()
    write_outputs(record, tmp_path / "taken")
    assert record.verdict == "error"


def test_awkward_text_stays_text(tmp_path):
    text = '=1+1 <b x="y">&[/red] ]]> \x1b[2J\x00\udcff 試験'
    record = small_record()
    record.serial = record.lot = record.rows[0].parameter = record.plots[0].title = text
    record.results[0] = record.results[0].model_copy(
        update={"note": text, "test": text, "conditions": {"pin": text, "value": -1.5}}
    )
    write_outputs(record, tmp_path)
    assert list(stated_verdicts(tmp_path).values()) == ["pass"] * 5
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<b x=" not in page
    assert "&lt;b x=" in page
    line = csv_lines(tmp_path / "results.csv")[0]
    assert {line[name][:5] for name in ("serial", "lot", "note", "pin")} == {"'=1+1"}
    assert line["condition_value"] == "-1.5"
    shown = terminal_text(record, "cp1252")
    assert "[/red]" in shown
    assert "\x1b" not in shown
