import json
import sqlite3
import sys
from contextlib import closing

import openpyxl
import pandas as pd
import pytest

from reports.export import ENDINGS
from reports.files import load_record
from reports.lot.bins import number_of
from tests.reports.samples import sample_record
from tests.reports.store.lots import ODD_TEXT, failing, fill, random_units, reading, unit

READERS = {
    ".csv": pd.read_csv,
    ".xlsx": pd.read_excel,
    ".parquet": pd.read_parquet,
}


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.sqlite"


@pytest.mark.parametrize("ending", READERS)
def test_a_table_has_every_result(store, tmp_path, elbench, ending, monkeypatch):
    monkeypatch.setattr("reports.export.sheets._CHUNK", 2)
    late = reading(value=210, verdict="fail", conditions={"lamp": "EL1", "code": 7})
    records = [*random_units(3, 5), unit("late", [late])]
    fill(store, [*records, unit("empty", [], interrupted=True), unit(lot="other")])
    path = tmp_path / "new folder" / f"lot{ending.upper()}"
    assert elbench("export", "--store", store, "--lot", "L1", "-o", path)[0] == 0
    table = READERS[ending](path)
    results = [result for record in records for result in record.results]
    assert list(table.value[:-1]) == pytest.approx([r.value for r in results], rel=1e-14, abs=0)
    assert list(table.verdict[:-1]) == [r.verdict for r in results]
    assert list(table.test_number[:-1]) == [number_of(r) for r in results]
    assert list(table.hard_bin[-2:]) == [2, 7]
    assert list(table.columns[6:10]) == ["vdd", "lamp", "code", "value"]
    assert [str(lamp) for lamp in table.lamp[-3:-1]] in (["1", "EL1"], ["1.0", "EL1"])
    assert table.virtual.all()


@pytest.mark.parametrize("ending", ENDINGS)
def test_every_format_takes_odd_text_and_is_stamped(target, tmp_path, elbench, ending):
    odd = reading(conditions={"code": ODD_TEXT}, note=ODD_TEXT)
    fill(target, [unit(ODD_TEXT, [odd], lot=ODD_TEXT), sample_record(lot=ODD_TEXT)])
    path = tmp_path / f"lot{ending}"
    assert elbench("export", "--store", target, "-o", path)[0] == 0
    if ending in READERS:
        assert READERS[ending](path).notice.str.contains("VIRTUAL").all()
    else:
        assert b"VIRTUAL" in path.read_bytes()


def test_a_workbook_keeps_text_as_text_and_continues_on_further_sheets(
    store, tmp_path, elbench, monkeypatch
):
    monkeypatch.setattr("reports.export.sheets.SHEET_ROWS", 3)
    serials = ["=1+1", "#N/A", "007", "1E5", "+1"]
    fill(store, map(unit, serials))
    assert elbench("export", "--store", store, "-o", tmp_path / "lot.xlsx")[0] == 0
    book = openpyxl.load_workbook(tmp_path / "lot.xlsx")
    assert book.sheetnames[:4] == [
        *("VIRTUAL results", "VIRTUAL results 2", "VIRTUAL results 3", "VIRTUAL attempts")
    ]
    for sheets, letter in (book.worksheets[:3], "B"), (book.worksheets[3:], "C"):
        assert {sheet[f"{letter}1"].value for sheet in sheets} == {"serial"}
        cells = [cell for sheet in sheets for cell in sheet[letter][1:]]
        assert [(cell.value, cell.data_type) for cell in cells] == [(s, "s") for s in serials]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        *((f"lot{ending}", ["--chip", "hv856"], "--virtual or --real") for ending in ENDINGS),
        *((f"lot{ending}", ["--virtual"], "--chip") for ending in ENDINGS),
        ("lot.stdf", ["--virtual", "--chip", "hv856"], "--lot among 'L2', 'L1'"),
        ("lot.csv", ["--lot", "l1"], "lots: 'L2', 'L1'"),
        ("lot.pdf", [], ".stdf, .csv"),
    ],
)
def test_a_refusal_says_what_to_choose_and_keeps_the_old_file(
    store, tmp_path, elbench, name, options, message
):
    fill(store, [unit(), unit(virtual=False), unit(chip="hv881"), unit(lot="L2")])
    (tmp_path / name).write_bytes(b"yesterday's")
    status, printed = elbench("export", "--store", store, "-o", tmp_path / name, *options)
    assert status == 2
    assert message in printed
    assert (tmp_path / name).read_bytes() == b"yesterday's"


@pytest.mark.parametrize(
    ("options", "serial"), [(["--real"], "R"), (["--chip", "HV881"], "C"), (["--serial", "V"], "V")]
)
def test_options_choose(store, tmp_path, elbench, options, serial):
    fill(store, [unit("V"), unit("R", virtual=False), unit("C", chip="hv881")])
    assert elbench("export", "--store", store, "-o", tmp_path / "a.csv", *options)[0] == 0
    assert list(pd.read_csv(tmp_path / "a.csv").serial) == [serial]


def test_what_cannot_be_written_is_refused(tmp_path, elbench, monkeypatch):
    store = fill(tmp_path / "store.csv", [unit(), unit()])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.setattr("reports.export.sheets.MOST_RESULTS", 1)
    cases = {"store.csv": "store itself", "a.parquet": "elbench[parquet]", "a.xlsx": "at most 1."}
    for name, message in cases.items():
        status, printed = elbench("export", "--store", store, "-o", tmp_path / name)
        assert (status, message in printed) == (2, True)
    assert list(tmp_path.iterdir()) == [store]


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_export_that_fails_half_way_says_that_the_file_is_the_earlier_one(
    store, tmp_path, elbench, monkeypatch, ending
):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    def fails(status):
        ended, printed = elbench("export", "--store", store, "-o", path)
        assert (ended, "the file there is an earlier one" in printed) == (status, True)
        assert (list(path.parent.iterdir()), path.read_bytes()) == ([path], before)

    path = tmp_path / "exports" / f"lot{ending}"
    assert elbench("export", "--store", fill(store, [unit()]), "-o", path)[0] == 0
    before = path.read_bytes()
    fill(store, [failing("S1", "vlamp", id="retest")])
    with monkeypatch.context() as patch:
        patch.setattr("pathlib.Path.replace", full_disk)
        fails(3)
    with closing(sqlite3.connect(store)) as connection, connection:
        connection.execute("UPDATE elbench_records SET packed = x'00' WHERE id = 'retest'")
    fails(2)


def test_reading_commands_create_no_store(store, tmp_path, elbench):
    assert elbench("export", "--store", store, "-o", tmp_path / "a.csv")[0] == 2
    assert elbench("find", "S1", "--store", store)[0] == 2
    assert not list(tmp_path.iterdir())


def test_find_lists_every_attempt_and_writes_its_reports_again(target, tmp_path, elbench):
    records = [failing("../S1", "idd", id="../one"), unit("../S1", lot="L2\x1b[2J\n")]
    fill(target, [*records, unit("other")])
    status, printed = elbench("find", "../S1", "--store", target)
    assert [line.split()[3:5] for line in printed.splitlines()] == [
        ["FAIL", "VIRTUAL"],
        ["PASS", "VIRTUAL"],
    ]
    assert (status, "\x1b" in printed) == (0, False)
    out = tmp_path / "again"
    for _ in range(2):
        entries = json.loads(elbench("find", "../S1", "--store", target, "--json", "--out", out)[1])
    assert [(e["verdict"], e["hard_bin"]) for e in entries] == [("fail", 2), ("pass", 1)]
    folders = sorted(out.iterdir())
    assert [entry["folder"] for entry in entries] == list(map(str, folders))
    assert [load_record(folder / "record.json") for folder in folders] == records
    assert all((folder / "report.html").is_file() for folder in folders)
    assert elbench("find", "nobody", "--store", target)[0] == 2


def test_a_failure_to_write_reports_again_leaves_none_with_another_verdict(
    store, tmp_path, elbench, monkeypatch
):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("reports.unit.outputs.write_junit", full_disk)
    assert elbench("find", "S1", "--store", fill(store, [unit()]), "--out", tmp_path / "o")[0] == 3
    assert not list(tmp_path.rglob("record.json"))
