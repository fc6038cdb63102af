"""Attempts keep the order in which they were tested, whatever the stations' clocks say."""

import json
import sqlite3
from contextlib import closing
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
import sqlalchemy as sa
import stdf_convert
from hypothesis import given
from hypothesis import strategies as st

from reports.files import load_record
from reports.store import StationStore, StoreUnavailable, forward, open_store
from reports.store.order import in_sequence
from tests.reports.store.lots import failing, fill, stored, unit
from tests.reports.store.test_forwarding import wait_until

HOUR, MINUTE = timedelta(hours=1), timedelta(minutes=1)


def passed(started, serial="S1", **fields):
    return unit(serial, started=started, finished=started, **fields)


def failed(started, serial="S1", **fields):
    return failing(serial, "vlamp", started=started, finished=started, **fields)


def ago(minutes):
    return datetime.now(UTC) - minutes * MINUTE


@pytest.fixture
def clock(monkeypatch):
    """This computer's clock, as the store sees it. A server keeps the true time."""

    class Clock(datetime):
        error = timedelta()

        @classmethod
        def now(cls, tz=UTC):
            return datetime.now(tz) + cls.error

    for module in ("database", "order"):
        monkeypatch.setattr(f"reports.store.{module}.datetime", Clock)
    return Clock


def test_every_output_ends_on_a_retest_with_the_clock_an_hour_back(target, tmp_path, elbench):
    def export(ending):
        assert elbench("export", "--store", target, "-o", tmp_path / f"L1{ending}")[0] == 0
        return tmp_path / f"L1{ending}"

    records = [passed(ago(5)), failed(ago(64))]
    assert stored(fill(target, records)) == records
    with open_store(target) as store:
        assert (store.summary("L1").first_pass_yield, store.summary("L1").final_yield) == (100, 0)
    assert "Final yield<b>0.00 %" in export(".html").read_text(encoding="utf-8")
    parts = stdf_convert.tables(str(export(".stdf")))["PRR"].to_pylist()
    assert [(part["HARD_BIN"], part["PART_FLG"][0]) for part in parts] == [(1, 0), (2, 0x09)]
    sheets = pd.read_excel(export(".xlsx"), sheet_name=None).values()
    for table in (pd.read_csv(export(".csv")), pd.read_parquet(export(".parquet")), *sheets):
        assert list(zip(table.attempt, table.verdict, strict=True)) == [(1, "pass"), (2, "fail")]
    first, second = elbench("find", "S1", "--store", target)[1].splitlines()
    assert ("PASS" in first, "clock" in first, "clock says earlier" in second) == (
        True,
        False,
        True,
    )


def test_the_folders_of_find_sort_in_order_also_after_a_late_arrival(tmp_path, elbench):
    def written():
        listed = json.loads(elbench("find", "S1", "--store", store, "--json", "--out", out)[1])
        assert [each["folder"] for each in listed] == list(map(str, sorted(out.iterdir())))
        return [load_record(path) for path in sorted(out.glob("*/record.json"))]

    records, out = [passed(ago(5)), failed(ago(64))], tmp_path / "again"
    store = fill(tmp_path / "results.sqlite", records)
    assert written() == records
    fill(store, [late := failed(ago(30), station="B")])
    assert written() == [late, *records]


def test_stations_that_share_a_file_keep_their_order_as_the_clock_is_set(tmp_path, clock):
    records = []
    with StationStore(tmp_path / "results.sqlite") as store:
        for name, error in zip("ABAC", [0, -1, 24 * 365 * 50, -24 * 365 * 50], strict=True):
            clock.error = error * HOUR
            records.append(passed(clock.now(), station=name))
            store.add(records[-1])
    assert stored(tmp_path / "results.sqlite") == records


@pytest.mark.parametrize("names", [("A", "B"), ("", "")], ids=["named", "unnamed"])
def test_a_late_backlog_goes_where_it_belongs(target, tmp_path, names):
    a, b = ({"station": name} for name in names)
    records = [passed(ago(50), **a), passed(ago(110), **a), failed(ago(30), **b)]
    records.append(passed(ago(20), "S2", **a))
    forward(fill(tmp_path / "b.sqlite", records[2:3]), target)
    forward(fill(tmp_path / "a.sqlite", [*records[:2], records[3]]), target)
    assert stored(target) == records


def test_the_order_holds_from_one_forwarding_to_the_next(target, tmp_path):
    records = [passed(ago(5)), failed(ago(64)), passed(ago(63), "S2")]
    for record in records:
        forward(fill(tmp_path / "a.sqlite", [record]), target)
    assert stored(target) == records


def test_a_clock_that_ran_ahead_does_not_outlast_a_later_test(target, tmp_path):
    forward(fill(tmp_path / "a.sqlite", [first := passed(ago(-60))]), target)
    forward(fill(tmp_path / "b.sqlite", [second := failed(ago(0))]), target)
    assert stored(target) == [first, second]


@pytest.mark.parametrize("error", [HOUR, -HOUR], ids=["ahead", "behind"])
def test_a_wrong_clock_is_measured_against_the_servers(postgres, tmp_path, clock, error):
    right = [passed(ago(30)), passed(ago(10))]
    forward(fill(tmp_path / "a.sqlite", right), postgres.url)
    clock.error = error
    forward(fill(tmp_path / "b.sqlite", [between := failed(ago(20) + error)]), postgres.url)
    fill(postgres.url, [direct := failed(ago(15) + error, station="C")])
    assert stored(postgres.url) == [right[0], between, direct, right[1]]


def test_a_clock_set_back_within_a_backlog_moves_no_attempt_past_a_later_one(
    postgres, tmp_path, clock
):
    forward(fill(tmp_path / "b.sqlite", [last := failed(ago(170))]), postgres.url)
    backlog = [passed(ago(200)), passed(ago(180) - HOUR)]
    clock.error = -HOUR
    forward(fill(tmp_path / "a.sqlite", backlog), postgres.url)
    assert stored(postgres.url) == [*backlog, last]


def test_a_clock_that_is_corrected_while_the_server_is_away(postgres, tmp_path, clock):
    fill(postgres.url, [first := passed(ago(10))])
    postgres.stop()
    clock.error = -HOUR
    with StationStore(postgres.url, local=tmp_path / "a.sqlite", retry_seconds=0.05) as station:
        station.add(second := failed(clock.now()))
        clock.error = timedelta()
        postgres.start()
        wait_until(lambda: not station.backlog())
    assert stored(postgres.url) == [first, second]


def test_what_a_restored_server_lacks_is_put_back_in_its_place(target, tmp_path):
    records = [passed(ago(5)), failed(ago(64))]
    fill(target, records[1:])
    forward(fill(tmp_path / "a.sqlite", records), target, everything=True)
    assert stored(target) == records


@given(st.lists(st.integers(-50, 50)), st.booleans())
def test_any_times_come_out_rising_and_right_ones_unchanged(minutes, trust_later):
    now = datetime(2026, 3, 2, tzinfo=UTC)
    placed = in_sequence([now + n * MINUTE for n in minutes], now, trust_later=trust_later)
    assert (len(placed), placed) == (len(minutes), sorted(set(placed)))
    assert all(each <= now for each in placed)
    right = sorted({now + n * MINUTE for n in minutes if n < 0})
    assert in_sequence(right, now, trust_later=trust_later) == right


def as_schema_1(target):
    """Schema 2 only adds a column, so without it the rows are as schema 1 wrote them."""
    with open_store(target) as store, store._database.writing() as connection:
        connection.execute(sa.text("DROP INDEX elbench_by_placed"))
        connection.execute(sa.text("ALTER TABLE elbench_attempts DROP COLUMN placed"))
        connection.execute(sa.text("UPDATE elbench_schema SET version_num = '1'"))
    return target


@pytest.mark.parametrize("key", ["station", "hashes"])
def test_migration_mends_a_clock_set_back_and_keeps_a_late_backlog(target, key):
    a, b = ({key: name if key == "station" else {"bench": name}} for name in ("a1", "b2"))
    late, first, retest = failed(ago(30), **b), passed(ago(5), **a), failed(ago(64), **a)
    as_schema_1(fill(target, [first, retest, late]))
    assert stored(target) == [late, first, retest]
    assert stored(fill(target, [another := passed(ago(63), **a)]))[-1] == another


def test_migration_on_a_computer_whose_clock_is_behind(tmp_path):
    path = fill(
        tmp_path / "results.sqlite", [unit(f"S{n}", station="AB"[n // 2]) for n in range(3)]
    )
    with closing(sqlite3.connect(as_schema_1(path))) as connection, connection:
        connection.execute("UPDATE elbench_attempts SET started = '21' || substr(started, 3)")
    assert [record.serial for record in stored(path)] == ["S0", "S1", "S2"]


def test_a_damaged_record_does_not_stop_the_migration(tmp_path):
    path = as_schema_1(fill(tmp_path / "results.sqlite", [unit("A"), unit("B", id="damaged")]))
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE elbench_records SET packed = x'0102' WHERE id = 'damaged'")
    with open_store(path) as store:
        assert [attempt.serial for attempt in store.attempts()] == ["A", "B"]


@pytest.mark.parametrize("create", [True, False])
def test_a_write_protected_file_of_schema_1_is_read_and_left_alone(tmp_path, monkeypatch, create):
    records = [unit("A"), unit("B")]
    path = as_schema_1(fill(tmp_path / "results.sqlite", records))
    before, connect = path.read_bytes(), sqlite3.connect

    def protected(address, **options):  # file modes do not bind root
        if str(address).startswith(path.as_uri()):
            address = f"{path.as_uri()}?mode=ro"
        return connect(address, **options)

    monkeypatch.setattr(sqlite3, "connect", protected)
    with open_store(path, create=create) as store:
        assert list(store.records(store.attempts())) == records
        with pytest.raises(StoreUnavailable, match="read-only"):
            store.add(unit("C"))
    assert path.read_bytes() == before


def test_a_reader_who_may_not_migrate_is_told_who_can(postgres):
    records = [unit()]
    as_schema_1(fill(postgres.url, records))
    with pytest.raises(StoreUnavailable, match="schema 1: its owner must open it once"):
        open_store(postgres.url + "?options=-c%20default_transaction_read_only%3Don")
    assert stored(postgres.url) == records


def test_a_migration_that_breaks_off_leaves_schema_1_whole(target, monkeypatch):
    def power_cut(*_):
        raise KeyboardInterrupt

    records = [unit(), unit()]
    as_schema_1(fill(target, records))
    with monkeypatch.context() as patch:
        patch.setattr("alembic.op.create_index", power_cut)
        with pytest.raises(KeyboardInterrupt):
            open_store(target)
    assert stored(target) == records
