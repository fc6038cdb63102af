import re

import pytest

from tests.bench.jobs.station.support import Station, write_chip
from tests.reports.conftest import elbench  # noqa: F401
from tests.reports.store.postgres import postgres, postgres_cluster  # noqa: F401


@pytest.fixture
def chip(tmp_path):
    # Named after the test, since pytest imports a plan of one name only once.
    return write_chip(tmp_path / re.sub(r"\W", "_", tmp_path.name))


@pytest.fixture
def store(tmp_path):
    return tmp_path / "results.sqlite"


@pytest.fixture
def start(tmp_path):
    """Starts station processes, and ends those that the test leaves running."""
    started = []

    def start(name, *arguments):
        started.append(Station(tmp_path / name, *arguments))
        return started[-1]

    yield start
    for station in started:
        station.kill()
