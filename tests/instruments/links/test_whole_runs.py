"""Some rows of `python -m tests.campaigns.buses`."""

import pytest

from bench.transcript.replay import replay
from tests.campaigns.buses import BUSES, record_through, verdicts

ROWS = frozenset({"vcs", "fel", "ilogic"})


@pytest.fixture(scope="module")
def over_sockets(tmp_path_factory):
    return record_through({}, tmp_path_factory.mktemp("sockets"), 1, ROWS)


@pytest.mark.parametrize("bus", ["vxi11", "serial"])
def test_another_bus_gives_the_same_verdicts_and_its_transcript_replays(
    over_sockets, bus, tmp_path
):
    record = record_through(BUSES[bus], tmp_path, 1, ROWS, transcript=True)
    assert verdicts(record) == verdicts(over_sockets)
    assert {result.verdict for result in record.results} >= {"pass", "fail"}
    assert replay(tmp_path / "out" / "transcript.jsonl").results == record.results
