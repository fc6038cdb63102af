"""Files that release 0.1.0 made still open whole, and work. They are never edited or made again."""

import json
import lzma
import shutil
import sqlite3
import tomllib
import zlib
from contextlib import closing
from pathlib import Path

import pytest
import stdf_convert

from bench import cli
from bench.chips.finding import find_chip
from bench.run.recording.format import read_transcript
from bench.wiring.file_mistakes import load_bench
from reports.files import load_record
from reports.store import open_store
from tests.bench.wiring.test_stored_formats import plain
from tests.plans.support import elbench
from tests.reports.readers import stated_verdicts

MEMBERS = """
from operator import attrgetter
from bench.plan import Setup, row
from bench.procedures.currents import steady_current

@row("iddq", setup=Setup(smu="VDD"))
def test_documented_members(rig, verify):
    assert all(map(callable, attrgetter(
        "smu.force_voltage", "smu.force_current", "smu.current", "smu.voltage", "clock.sleep",
        "generator.dc", "generator.square", "generator.load_edges", "generator.fire",
    )(rig)))
    assert rig.vdd > 0
    verify(steady_current(rig), pin="VDD")
"""


@pytest.fixture
def old(tmp_path, monkeypatch):
    folder = shutil.copytree(Path(__file__).with_name("0.1.0"), tmp_path / "old")
    for packed in folder.glob("*.xz"):
        packed.with_suffix("").write_bytes(lzma.decompress(packed.read_bytes()))
    monkeypatch.delenv("GITHUB_STEP_SUMMARY", raising=False)
    return folder


def succeeds(*arguments):
    with pytest.raises(SystemExit) as ended:
        cli.main([str(each) for each in arguments])
    assert ended.value.code == 0


def as_written(record):
    return json.loads(record.model_dump_json(exclude_unset=True))


def test_a_chip_folder_passes_the_gate_against_its_baseline(old):
    before, out = (old / "golden.json").read_bytes(), old / "out"
    flags = ("--serial", "G1", "--baseline", old / "golden.json", "--out", out)
    done = elbench("gate", old / "mychip", *flags)  # apart: a process imports one `test_rows`
    assert done.returncode == 0, done.stdout + done.stderr
    record = load_record(out / "record.json")
    assert (record.verdict, (old / "golden.json").read_bytes()) == ("pass", before)
    compared = {r.row for r in record.results if r.row.endswith(" drift") and r.verdict == "pass"}
    assert compared >= {"vcs drift", "fel drift", "iddq drift"}


def test_a_sibling_runs_with_a_plan_that_uses_the_rigs_documented_members(old):
    (old / "hv857/test_members.py").write_text(MEMBERS, encoding="utf-8")
    succeeds("run", old / "hv857", "--rows", "iddq", "--out", old / "out")
    record = load_record(old / "out/record.json")
    assert (record.chip, record.verdict) == ("hv857", "partial")
    assert len({result.test.partition("::")[0] for result in record.results if result.value}) == 2


@pytest.mark.parametrize(
    ("chip", "row"), [("hv856", "vcs"), ("hv881", "vcs"), ("max14521e", "vol"), ("sm8143", "vchv")]
)
def test_a_bench_file_opens_whole_and_its_wiring_serves(old, chip, row):
    path = old / f"bench-{chip}.toml"
    file = load_bench(path, find_chip(chip)).file
    assert plain(file.model_dump(exclude_unset=True)) == tomllib.loads(path.read_text("utf-8"))
    # A chip folder's own bench.toml is built as a virtual bench: no address in it is opened.
    (folder := old / "wired").mkdir()
    sheet = f'name = "Wired"\nsource = "An old bench"\nbased_on = "{chip}"\n'
    (folder / "datasheet.toml").write_text(sheet, encoding="utf-8")
    shutil.copy(path, folder / "bench.toml")
    succeeds("run", folder, "--profile", "production", "--rows", row, "--out", old / "out")
    results = load_record(old / "out/record.json").results
    assert any(result.row == row and result.value for result in results)


def test_a_record_is_stored_and_reported_again(old):
    record = load_record(old / "record.json")
    assert as_written(record) == json.loads((old / "record.json").read_bytes())
    with open_store(old / "new.sqlite") as store:
        store.add(record)
    succeeds("find", record.serial, "--store", old / "new.sqlite", "--out", old / "out")
    (folder,) = (old / "out").iterdir()
    assert list(stated_verdicts(folder).values()) == ["partial"] * 5


def test_a_store_opens_whole_and_its_tests_keep_their_numbers(old):
    def executed(path):
        ptrs = stdf_convert.tables(str(path))["PTR"].to_pylist()
        fields = ("TEST_NUM", "TEST_TXT", "RESULT", "TEST_FLG", "UNITS", "LO_LIMIT", "HI_LIMIT")
        return [[ptr[name] for name in fields] for ptr in ptrs if not ptr["TEST_FLG"][0] & 0x10]

    with closing(sqlite3.connect(old / "line.sqlite")) as connection:
        rows = connection.execute("SELECT packed FROM elbench_records ORDER BY rowid").fetchall()
    succeeds("export", "--store", old / "line.sqlite", "-o", old / "new.stdf")
    assert executed(old / "new.stdf") == executed(old / "L1.stdf")
    with open_store(old / "line.sqlite") as store:
        records, summary = list(store.records(store.attempts())), store.summary("L1")
    assert list(map(as_written, records)) == [json.loads(zlib.decompress(row[0])) for row in rows]
    assert (summary.first_pass_yield, summary.final_yield) == (100, 50)


def test_a_transcript_replays_or_says_that_the_code_has_changed(old):
    path = old / "transcript.jsonl"
    transcript = read_transcript(path)
    assert (len(transcript.events), transcript.verdict) == (744, "partial")
    done = elbench("replay", path, "--chip", old / "mychip", "--out", old / "out")
    if done.returncode:
        assert (done.returncode, "changed since elbench 0.1.0" in done.stderr) == (3, True)
        assert not (old / "out/record.json").exists()
    else:
        again, first = (load_record(each / "record.json").results for each in (old / "out", old))
        assert [result.value for result in again] == [result.value for result in first]
