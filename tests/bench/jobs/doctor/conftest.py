import contextlib

import pytest

from bench.chips.finding import find_chip
from bench.run.launch import start_virtual
from bench.run.options import Options
from tests.bench.jobs.doctor.support import NoGuard


@pytest.fixture(scope="package")
def _benches(tmp_path_factory):
    with contextlib.ExitStack() as opened:
        started = {}

        def get(chip):
            if chip not in started:
                process = start_virtual(find_chip(chip), Options(), tmp_path_factory.mktemp(chip))
                started[chip] = opened.enter_context(contextlib.closing(process))
            return started[chip]

        yield get


@pytest.fixture
def served(_benches, monkeypatch, tmp_path):
    """A chip's virtual bench, with no fault and an empty socket."""
    monkeypatch.setenv("ELBENCH_LOCKS", str(tmp_path / "locks"))
    monkeypatch.setattr("bench.run.holding.Guard", NoGuard)
    monkeypatch.chdir(tmp_path)

    def get(chip="hv856"):
        bench = _benches(chip)
        for name in bench.control.ask("addresses"):
            bench.control.ask("misbehave", instrument=name, fault="none")
        bench.control.ask("fault", kind="none")
        bench.control.ask("insert", seed=0)
        bench.control.ask("fault", kind="empty_socket")
        return bench

    return get
