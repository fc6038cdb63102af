import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import pytest

from reports.errors import Refused
from reports.store import StationStore, StoreUnavailable, default_local_path, open_store
from tests.reports.store.lots import failing, fill, stored, unit
from tests.reports.store.postgres import PASSWORD


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def ids(records):
    return sorted(record.id for record in records)


def test_four_stations_ride_out_outages_and_every_unit_arrives_once(postgres, tmp_path):
    def work(station):
        units = [unit(f"S{number}") for number in range(15)]
        assert all(station.add(record) for record in units)
        return units

    postgres.stop()
    with ExitStack() as stack, ThreadPoolExecutor(4) as pool:
        stations = [
            stack.enter_context(
                StationStore(postgres.url, local=tmp_path / f"{n}.sqlite", retry_seconds=0.05)
            )
            for n in range(4)
        ]
        batches = list(pool.map(work, stations))
        wait_until(lambda: all(station.problem for station in stations))
        assert [station.backlog() for station in stations] == [15] * 4
        assert PASSWORD not in stations[0].problem

        postgres.start()  # all four meet a database without tables
        wait_until(lambda: not any(station.backlog() for station in stations))
        working = pool.map(work, stations * 2)
        postgres.stop()  # in the middle of their work
        batches += [*working, *pool.map(work, stations)]
        assert all(station.backlog() >= 15 for station in stations)
        postgres.start()
        wait_until(lambda: not any(station.backlog() or station.problem for station in stations))
    assert ids(stored(postgres.url)) == ids(record for batch in batches for record in batch)


def test_a_restarted_station_forwards_what_was_left(postgres, tmp_path, monkeypatch):
    monkeypatch.setattr("pathlib.Path.home", lambda: tmp_path)
    record = unit()
    postgres.stop()
    station = StationStore(postgres.url)
    station.add(record)
    assert station.close() == 1
    postgres.start()
    assert StationStore(postgres.url).close(wait_seconds=60) == 0
    assert stored(postgres.url) == [record]
    new_password = postgres.url.replace(PASSWORD, "changed")
    assert stored(default_local_path(new_password)) == [record]


def test_a_crash_between_the_two_commits_sends_nothing_twice(postgres, tmp_path, monkeypatch):
    def crash():
        raise KeyboardInterrupt

    records = [unit(), unit()]
    path = fill(tmp_path / "local.sqlite", records)
    with open_store(path) as local, open_store(postgres.url) as central:
        with monkeypatch.context() as patch:
            patch.setattr(local._database, "writing", crash)
            with pytest.raises(KeyboardInterrupt):
                local.forward_to(central)
        assert (local.backlog(), len(central.attempts())) == (2, 2)
        assert local.forward_to(central) == 0
        assert local.backlog() == 0
    assert stored(postgres.url) == records


def test_a_server_that_never_answers_holds_up_nothing(postgres_cluster, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://me@127.0.0.1:{silent.getsockname()[1]}/db"
        station = StationStore(url, local=tmp_path / "local.sqlite")
        assert station.add(unit())
        assert station.close(wait_seconds=0) == 1
        with pytest.raises(StoreUnavailable, match="timeout"):
            open_store(url + "?connect_timeout=2")
        wait_until(lambda: station.problem)
        assert "timeout" in station.problem


def test_a_clashing_id_stays_behind_and_holds_up_no_other(target, tmp_path):
    theirs, good = unit(id="same"), unit("S2")
    path = fill(tmp_path / "local.sqlite", [failing("S1", "idd", id="same"), good])
    with open_store(path) as local, open_store(fill(target, [theirs])) as central:
        with pytest.raises(Refused, match="1 not forwarded"):
            local.forward_to(central)
        assert local.backlog() == 1
    assert stored(target) == [theirs, good]


def test_with_a_path_the_station_is_just_that_store(tmp_path):
    record, path = unit(), tmp_path / "results.sqlite"
    with StationStore(path) as station:
        station.add(record)
        assert (station.backlog(), station.local.summary("L1").units) == (0, 1)
    assert (stored(path), list(tmp_path.iterdir())) == ([record], [path])


def test_forwarding_by_hand(postgres, tmp_path, elbench):
    records = [unit(f"S{number}") for number in range(60)]
    local = fill(tmp_path / "local.sqlite", records)
    postgres.stop()
    status, printed = elbench("forward", "--store", postgres.url, "--local", local)
    assert status == 3
    assert PASSWORD not in printed
    postgres.start()
    for new in (60, 0):
        status, printed = elbench("forward", "--store", postgres.url, "--local", local)
        assert (status, printed.split(".")[0]) == (0, f"Attempts forwarded: {new}")
    postgres.use_new_database()
    assert elbench("forward", "--store", postgres.url, "--local", local, "--all")[0] == 0
    assert stored(postgres.url) == records


def test_forwarding_from_nothing_or_to_itself_is_refused(tmp_path, elbench):
    local = tmp_path / "local.sqlite"
    assert elbench("forward", "--store", tmp_path / "central.sqlite", "--local", local)[0] == 2
    assert not list(tmp_path.iterdir())
    assert elbench("forward", "--store", fill(local, [unit()]), "--local", local)[0] == 2
