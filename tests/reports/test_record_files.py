import errno
import json
import os
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reports.errors import Refused
from reports.files import LARGEST_RECORD, load_record, safe_name, save_record
from reports.unit.folder import set_aside
from reports.unit.journal import Journal
from reports.unit.outputs import write_outputs
from tests.reports.samples import sample_record

FORMAT_1 = Path(__file__).parent / "data" / "record-format-1.json"


def holds(whole, part):
    if isinstance(part, dict):
        return all(key in whole and holds(whole[key], value) for key, value in part.items())
    if isinstance(part, list):
        return len(whole) == len(part) and all(map(holds, whole, part))
    return whole == part


def test_a_format_1_record_opens_whole(tmp_path):
    """The stored file is a promise to users. Never regenerate it."""
    record = load_record(FORMAT_1)
    assert holds(record.model_dump(mode="json"), json.loads(FORMAT_1.read_bytes()))
    write_outputs(record, tmp_path)
    assert (record.verdict, record.problems) == ("fail", [])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_record_survives_an_editor(tmp_path, encoding):
    record, path = sample_record("Ω-1"), tmp_path / "record.json"
    save_record(record, path)
    path.write_text(path.read_text(encoding="utf-8"), encoding=encoding)
    assert load_record(path) == record


def test_a_failed_sync_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "record.json"
    save_record(sample_record("old"), path)
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        save_record(sample_record("new"), path)
    assert load_record(path).serial == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: "", "not JSON"),
        (lambda text: text[:500], "damaged"),
        (lambda text: "[" * 100_000, "not JSON"),
        (lambda text: "[1]", "not an elbench record"),
        (lambda text: '{"name": "x"}', "not an elbench record"),
        (lambda text: text.replace('"format": 1', '"format": 2'), "format 2.*Upgrade"),
        (lambda text: text.replace('"seed"', '"sprout"'), "unknown field 'sprout'"),
        (lambda text: re.sub('"value": [^,]+', '"value": NaN', text), "results.0.value"),
    ],
)
def test_a_bad_record_is_refused_with_its_cause(tmp_path, change, cause):
    path = tmp_path / "record.json"
    path.write_text(change(FORMAT_1.read_text(encoding="utf-8")), encoding="utf-8")
    with pytest.raises(Refused, match=f"record.json: .*{cause}"):
        load_record(path)


def test_a_missing_or_oversized_record_is_refused(tmp_path):
    path = tmp_path / "record.json"
    with pytest.raises(Refused, match="cannot be read"):
        load_record(path)
    path.touch()
    os.truncate(path, LARGEST_RECORD + 1)
    with pytest.raises(Refused, match="64 MB"):
        load_record(path)


@given(st.text())
def test_any_serial_gives_a_plain_file_name(serial):
    assert re.fullmatch(r"\w([\w.-]{0,78}[\w-])?", safe_name(serial), re.ASCII)


def test_file_names_stay_readable_and_distinct():
    assert safe_name("A-001.b") == "A-001.b"
    assert safe_name("con.txt").startswith("_")
    assert len({safe_name(serial) for serial in ("a/b", "a:b", "a_b", "", "..")}) == 5


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def test_earlier_runs_move_whole_and_other_files_stay(tmp_path):
    assert set_aside(tmp_path) is None
    write_outputs(sample_record(), tmp_path)
    (tmp_path / "pins.vcd").write_bytes(b"first")
    before = contents(tmp_path)
    stamp = max(path.stat().st_mtime for path in tmp_path.iterdir())
    (tmp_path / "bench.toml").touch()
    first = set_aside(tmp_path)
    (tmp_path / "pins.vcd").write_bytes(b"second")
    os.utime(tmp_path / "pins.vcd", (stamp, stamp))
    second = set_aside(tmp_path)
    assert contents(first) == before
    assert contents(second) == {Path("pins.vcd"): b"second"}
    assert {path.name for path in tmp_path.iterdir()} == {"bench.toml", "earlier"}


def test_an_orphan_journal_becomes_an_aborted_record(tmp_path):
    result = sample_record().results[0]
    journal = Journal(tmp_path / "journal.jsonl", sample_record(results=[]))
    journal.add(result)
    journal.close()
    folder = set_aside(tmp_path)
    record = load_record(folder / "record.json")
    assert (record.verdict, record.results[0]) == ("aborted", result)
    assert "ABORTED" in (folder / "report.html").read_text(encoding="utf-8")


def test_an_empty_journal_is_kept(tmp_path):
    (tmp_path / "journal.jsonl").touch()
    assert contents(set_aside(tmp_path)) == {Path("journal.jsonl"): b""}


def test_a_file_held_open_leaves_the_earlier_run_in_one_piece(tmp_path, monkeypatch):
    def rename(path, target):
        if path.name == "results.csv":
            raise PermissionError(errno.EACCES, "in use", str(path))
        return path.replace(target)

    write_outputs(sample_record(), tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(Path, "rename", rename)
    with pytest.raises(Refused, match=r"results\.csv.*Close any program"):
        set_aside(tmp_path)
    assert contents(tmp_path) == before
