import sqlite3
import subprocess
import sys
import threading
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone
from pathlib import Path
from random import Random

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from hypothesis import example, given
from hypothesis import strategies as st

from reports.errors import Refused
from reports.lot.yields import summarize
from reports.record import Plot, Record, Series
from reports.store import StoreUnavailable, open_store, tables
from tests.paths import CHECKOUT
from tests.reports.store.lots import ODD_TEXT, failing, fill, reading, stored, unit
from tests.reports.store.postgres import PASSWORD

HERE = Path(__file__).parent


def test_a_record_comes_back_unchanged_and_is_kept_once(target):
    series = Series(name="a", x=[0.0, 5e-324], y=[0.1 + 0.2, 1.7e308])
    record = unit(
        results=[reading(conditions={"lamp": 1, "vdd": 3.0, "code": "007"})],
        plots=[Plot(row="vlamp", title="t", x_label="x", y_label="y", series=[series])],
        started=datetime(2026, 1, 2, 3, 4, 5, 678901, timezone(timedelta(hours=8))),
    )
    with open_store(target) as store:
        assert [store.add(record), store.add(record)] == [True, False]
    assert [r.model_dump_json() for r in stored(target)] == [record.model_dump_json()]


def test_another_record_under_a_used_id_is_refused(target):
    first = failing("S1", "vlamp", id="one")
    with pytest.raises(Refused, match="different record"):
        fill(target, [first, unit(id="one")])
    assert stored(target) == [first]


@pytest.mark.parametrize("text", [ODD_TEXT, Random(1).randbytes(9000).hex()], ids=["odd", "long"])
def test_users_text_stays_text(target, text):
    record = failing(text, text, lot=text, operator=text, station=text)
    fill(target, [record, unit("%"), unit(text[:-1], lot=text)])
    assert stored(target, serial=text, lot=text) == [record]
    with open_store(target) as store:
        attempt = store.attempts(serial=text)[0]
    assert {attempt.serial, attempt.lot, attempt.operator, attempt.bin_name} == {text}


@given(st.text(st.characters() | st.sampled_from("\\\x00ux0\udc80")))
@example(ODD_TEXT)
def test_any_text_survives_its_column_and_its_record(text):
    column = tables.AnyText()
    escaped = column.process_bind_param(text, None)
    assert escaped.isascii()
    assert "\x00" not in escaped
    assert column.process_result_value(escaped, None) == text
    for record in unit(text), unit(planted={text: 1.0}):
        assert tables.unpack(tables.pack(record)) == record


def test_stations_are_merged_by_time_whatever_their_zone_or_arrival(target):
    early = unit(started=datetime(2026, 1, 1, 12, tzinfo=timezone(timedelta(hours=8))), station="B")
    late = unit(started=datetime(2026, 1, 1, 5, tzinfo=UTC))
    assert stored(fill(target, [late, early, unit("other")]), serial="S1") == [early, late]


def test_yield_counts_judged_attempts_only(target):
    records = [
        *(unit("A"), unit("A", interrupted=True)),
        *(failing("B", "idd", "vlamp"), failing("B", "idd"), unit("B")),
        *(unit("C", safe=False), unit("C")),
        *(unit("D"), failing("D", "fsw")),
        failing("E", "idd"),
        unit("F", [reading(verdict="inconclusive")]),
        *(unit("G", contact="open"), unit("H", partial=True), failing("A", "idd", lot="L2")),
    ]
    with open_store(fill(target, records)) as store:
        summary = store.summary("L1")
        assert summary == summarize(store.attempts(lot="L1"))
        assert store.summary("none yet").final_yield is None
    assert (summary.units, summary.first_passed, summary.final_passed) == (6, 3, 3)
    assert summary.first_pass_yield == 50
    assert summary.failures == [("idd", 2), ("fsw", 1), ("inconclusive", 1)]
    others = {"aborted": 1, "error": 2, "partial": 1}
    assert summary.attempts == {"pass": 4, "fail": 4, "inconclusive": 1, **others}


def test_attempts_without_a_serial_are_no_retests_of_each_other(target):
    with open_store(fill(target, [failing("", "idd"), unit(""), unit("1")])) as store:
        assert store.summary("L1") == summarize(store.attempts())
        assert (store.summary("L1").units, store.summary("L1").final_passed) == (3, 2)


def test_a_yield_never_mixes_virtual_and_real_units_or_chips(target):
    fill(target, [unit("A"), failing("B", "idd", virtual=False), unit("C", chip="hv881")])
    with open_store(target) as store:
        with pytest.raises(Refused, match="--virtual or --real"):
            store.summary("L1", chip="hv856")
        with pytest.raises(Refused, match="--chip"):
            store.summary("L1", virtual=True)
        assert store.summary("L1", virtual=False).final_yield == 0


def test_four_stations_open_a_fresh_database_at_once(target):
    together = threading.Barrier(4)
    shared_by_all = unit("shared")

    def station(number):
        together.wait()
        fill(target, [shared_by_all, unit(f"S{number}")])

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(station, range(4)))
    assert sorted(r.serial for r in stored(target)) == ["S0", "S1", "S2", "S3", "shared"]


def test_migrations_give_the_tables_that_the_code_expects(target):
    with open_store(target) as store, store._database.reading() as connection:
        options = {"version_table": tables.VERSION_TABLE}
        context = MigrationContext.configure(connection, opts=options)
        assert compare_metadata(context, tables.metadata) == []
    scripts = ScriptDirectory(str(Path(tables.__file__).with_name("migrations")))
    assert scripts.get_heads() == [tables.SCHEMA]


def test_a_store_of_schema_1_opens_whole(tmp_path):
    """Neither file is ever made again: they stand for the stores that users hold."""
    path = tmp_path / "old.sqlite"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript((HERE / "schema_1.sql").read_text(encoding="ascii"))
    lines = (HERE / "schema_1.jsonl").read_text(encoding="utf-8").splitlines()
    assert stored(path) == [Record.model_validate_json(line) for line in lines]
    with open_store(path) as store:
        summary = store.summary("L\x00µ")
        assert (summary.units, summary.first_passed, summary.final_passed) == (1, 0, 1)
        assert store.backlog() == 2
        assert store.add(unit())


def test_a_newer_schema_is_refused(target):
    with open_store(target) as store, store._database.writing() as connection:
        connection.execute(sa.text("UPDATE elbench_schema SET version_num = '999'"))
    with pytest.raises(Refused, match=r"schema 999.*Upgrade elbench"):
        open_store(target)


@pytest.mark.parametrize("content", [b"serial,lot\n" * 200, b"\n", None])
def test_a_foreign_file_is_refused_and_left_alone(tmp_path, content):
    path = tmp_path / "theirs.db"
    if content:
        path.write_bytes(content)
    else:
        with closing(sqlite3.connect(path)) as connection:
            connection.execute("CREATE TABLE customers (name)")
    before = path.read_bytes()
    with pytest.raises(Refused, match="not an elbench store"):
        open_store(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_reading_creates_no_store(target, tmp_path):
    for _ in range(2):
        with pytest.raises(Refused, match=r"no (elbench )?store"):
            open_store(target, create=False)
    assert not list(tmp_path.iterdir())


def test_a_path_may_hold_what_a_url_would_not(tmp_path):
    path = tmp_path / "lot #1 ?50% µ" / "results.db"
    assert len(stored(fill(path, [unit()]))) == 1
    assert path.is_file()
    with pytest.raises(Refused, match="is a folder"):
        open_store(path.parent)


def test_a_damaged_record_is_named(tmp_path):
    path = fill(tmp_path / "results.sqlite", [unit("S7")])
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE elbench_records SET packed = substr(packed, 1, 40)")
    with pytest.raises(Refused, match="'S7' is damaged"):
        stored(path)


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hush@hush@127.0.0.1:{port}/db",
        "postgresql://me:hush/db",
        "postgresql:/me:hush@127.0.0.1:{port}/db",
        "mysql://me:hush@127.0.0.1:{port}/db",
        "me:hush@127.0.0.1:{port}/db",
        "host=127.0.0.1 port={port} password=hush",
        "postgresql://elbench:hush@127.0.0.1:{port}/postgres",
        "postgres://elbench@127.0.0.1:{port}/postgres?password=hush",
    ],
)
def test_no_error_shows_a_password(postgres_cluster, url):
    postgres_cluster.start()
    with pytest.raises((Refused, StoreUnavailable)) as caught:
        open_store(url.format(port=postgres_cluster.port))
    assert "hush" not in "".join(traceback.format_exception(caught.value))


def test_a_missing_extra_is_named(postgres, monkeypatch):
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with pytest.raises(Refused, match=r"elbench\[postgres\]") as caught:
        open_store(postgres.url)
    assert PASSWORD not in str(caught.value)


def test_a_record_outlives_a_process_that_dies_straight_after_adding_it(tmp_path):
    script = (
        "import os, sys; from reports.store import open_store\n"
        "from tests.reports.store.lots import unit\n"
        "store = open_store(sys.argv[1]); store.add(unit('kept')); os._exit(9)"
    )
    path = tmp_path / "results.sqlite"
    assert subprocess.run([sys.executable, "-c", script, path], cwd=CHECKOUT).returncode == 9
    assert [record.serial for record in stored(path)] == ["kept"]
