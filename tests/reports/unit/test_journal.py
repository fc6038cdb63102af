import subprocess
import sys

import pytest

from reports.errors import Refused
from reports.unit.journal import Journal, recover
from tests.paths import CHECKOUT
from tests.reports.samples import sample_record

KILLED_RUN = """
import sys
from pathlib import Path
from reports.unit.journal import Journal
from tests.reports.samples import sample_record

journal = Journal(Path(sys.argv[1]), sample_record(results=[], plots=[]))
for item in [*sample_record().plots, *sample_record().results[:5]]:
    journal.add(item)
print("written", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "journal.jsonl"


def write(path, results):
    journal = Journal(path, sample_record(results=[], plots=[]))
    for result in results:
        journal.add(result)
    journal.close()


def finished(record):
    return [result for result in record.results if result.verdict != "not_run"]


def test_a_killed_run_keeps_all_that_was_finished(path):
    with subprocess.Popen(
        [sys.executable, "-c", KILLED_RUN, path],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=CHECKOUT,
    ) as run:
        assert run.stdout.readline().strip() == b"written"
        run.kill()
        run.wait()
    whole, record = sample_record(), recover(path)
    assert (finished(record), record.plots) == (whole.results[:5], whole.plots)
    assert (record.verdict, record.safe, record.problems) == ("aborted", False, [])
    not_run = {result.row for result in record.results[5:]}
    assert not_run == {row.id for row in whole.rows} - {"rsw", "vcs", "esd"}


def test_a_last_line_torn_anywhere_loses_only_itself(path):
    results = sample_record().results[:2]
    write(path, results)
    content = path.read_bytes()
    for end in range(content.rindex(b'{"result"'), len(content) - 1):
        path.write_bytes(content[:end])
        record = recover(path)
        assert (finished(record), record.problems) == (results[:1], [])


def test_a_damaged_line_is_reported_and_later_ones_are_kept(path):
    results = sample_record().results[:3]
    write(path, results)
    path.write_bytes(path.read_bytes().replace(b'{"result"', b"\0\0\0", 1))
    record = recover(path)
    assert finished(record) == results[1:]
    assert "Line 2" in record.problems[0]


def test_a_complete_journal_is_still_no_pass(path):
    write(path, sample_record().results)
    assert recover(path).verdict == "aborted"


def test_an_earlier_journal_is_never_overwritten(path):
    write(path, [])
    with pytest.raises(FileExistsError):
        write(path, [])


def test_a_journal_without_its_opening_is_refused(path):
    path.write_bytes(b'{"format": 1, "i')
    with pytest.raises(Refused, match="first line"):
        recover(path)
