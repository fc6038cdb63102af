"""Connections, transactions and migration: all that differs between SQLite and PostgreSQL."""

import re
import sqlite3
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path

import sqlalchemy as sa

from reports.errors import Refused
from reports.store.location import Server
from reports.store.order import significant
from reports.store.tables import SCHEMA, VERSION_TABLE

LOCK_SECONDS = 20
# A server that falls silent is given up on; a URL's own settings come first.
_SERVER_SETTINGS = {
    "connect_timeout": "5",
    "tcp_user_timeout": "15000",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "5",
    "client_encoding": "utf8",
    "application_name": "elbench",
}
_MIGRATION_LOCK = int.from_bytes(b"elbench", "big")
_ALEMBIC = threading.Lock()  # alembic keeps the running migration in module globals


class StoreUnavailable(OSError):
    """The store cannot be reached or written just now. Trying again is always safe."""


class _ReadOnlyFile(StoreUnavailable):
    pass


class Database:
    def __init__(self, location: Path | Server, *, create: bool) -> None:
        self.name = str(location)
        self._is_file = isinstance(location, Path)
        self._copy: tempfile.TemporaryDirectory[str] | None = None
        self._engine = (
            _file_engine(location, create=create)
            if isinstance(location, Path)
            else _server_engine(location)
        )
        try:
            self._prepare(create=create)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._engine.dispose()
        if self._copy:
            self._copy.cleanup()

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except sa.exc.DBAPIError as error:
            code = getattr(error.orig, "sqlite_errorname", "")
            if code == "SQLITE_NOTADB":
                raise self._foreign() from None
            reason = " ".join(str(error.orig).split())
            advice = "its disk, and the right to write there" if self._is_file else "the server"
            kind = _ReadOnlyFile if code.startswith("SQLITE_READONLY") else StoreUnavailable
            raise kind(f"store {self.name}: {reason}. Check {advice}.") from None

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, on disk when the block ends."""
        if self._copy:
            raise StoreUnavailable(f"store {self.name} is read-only. Check the right to write it.")
        with self.reading() as connection:
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE" if self._is_file else f"SET LOCAL lock_timeout='{LOCK_SECONDS}s'"
            )
            yield connection
            connection.commit()

    def clock(self, connection: sa.Connection) -> tuple[datetime, timedelta]:
        """The store's time, and how far this computer's clock is behind it."""
        before = datetime.now(UTC)
        if self._is_file:
            return before, timedelta()
        seconds = connection.scalar(sa.text("SELECT extract(epoch FROM clock_timestamp())"))
        now = datetime.fromtimestamp(float(seconds), UTC)
        # The server read its clock at some time between our two readings.
        return now, significant(now - min(max(now, before), datetime.now(UTC)))

    def _prepare(self, *, create: bool) -> None:
        with self.reading() as connection:
            schema = self._schema(connection)
        if schema is None and not create:
            raise Refused(f"{self.name} holds no elbench store. Check --store.")
        if create and self._is_file:
            self._use_write_ahead_log()
        if schema == SCHEMA:
            return
        try:
            with self.writing() as connection:
                if not self._is_file:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                if self._schema(connection) != SCHEMA:  # another station may have been first
                    _upgrade(connection)
        except StoreUnavailable as error:
            if schema is None:
                raise
            if not isinstance(error, _ReadOnlyFile):
                raise StoreUnavailable(
                    f"{error} It has schema {schema}: its owner must open it once, to migrate it."
                ) from None
            self._read_a_migrated_copy()

    def _read_a_migrated_copy(self) -> None:
        """An archive stays as it is, and still opens."""
        folder = tempfile.TemporaryDirectory(prefix="elbench-store-")
        path = Path(folder.name) / "copy.sqlite"
        with self.reading() as connection, closing(sqlite3.connect(path)) as copy:
            original = connection.connection.driver_connection
            assert original is not None
            original.backup(copy)
        self._engine.dispose()
        self._engine = _file_engine(path, create=False)
        with self.writing() as connection:
            _upgrade(connection)
        self._copy = folder

    def _schema(self, connection: sa.Connection) -> str | None:
        tables = sa.inspect(connection).get_table_names()
        if VERSION_TABLE not in tables:
            # A server's database may serve other programs too; a file is ours or it is not.
            if any(self._is_file or table.startswith("elbench_") for table in tables):
                raise self._foreign()
            return None
        schema = str(connection.scalar(sa.text(f"SELECT version_num FROM {VERSION_TABLE}")))
        if not schema.isdecimal():
            raise self._foreign()
        if int(schema) > int(SCHEMA):
            raise Refused(
                f"{self.name} has schema {schema}, and this elbench knows up to {SCHEMA}. "
                "Upgrade elbench."
            )
        return schema

    def _use_write_ahead_log(self) -> None:
        """With the log, a commit is one flush, and a long export never holds up the line."""
        deadline = time.monotonic() + LOCK_SECONDS
        with self.reading() as connection:
            while True:
                try:
                    connection.exec_driver_sql("PRAGMA journal_mode=WAL").close()
                    return
                except sa.exc.OperationalError as error:  # SQLite does not wait for this lock
                    busy = getattr(error.orig, "sqlite_errorname", "").startswith("SQLITE_BUSY")
                    if not busy or time.monotonic() > deadline:
                        raise
                    time.sleep(0.01)

    def _foreign(self) -> Refused:
        return Refused(f"{self.name} is not an elbench store, and is left as it is. Check --store.")


def _file_engine(path: Path, *, create: bool) -> sa.Engine:
    if path.is_dir():
        raise Refused(f"{path} is a folder. Name a file, such as {path / 'results.sqlite'}.")
    if not path.exists() and not create:
        raise Refused(f"there is no store at {path}. Check the path.")
    if path.exists() and path.stat().st_size == 1:  # which SQLite would take for empty
        raise Refused(f"{path} is not an elbench store, and is left as it is. Check --store.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise Refused(f"the store's folder cannot be made: {error}. Choose another.") from None
    # SQLite wants a network share's host in the path, with no authority before it.
    address = re.sub("^file://(?!/)", "file:////", path.as_uri())

    def connect() -> sqlite3.Connection:
        connection = sqlite3.connect(
            f"{address}?mode={'rwc' if create else 'rw'}",
            uri=True,
            timeout=LOCK_SECONDS,
            isolation_level=None,  # `writing` begins its own transactions
            check_same_thread=False,
        )
        try:
            connection.execute("PRAGMA synchronous=FULL")
            connection.execute("PRAGMA fullfsync=ON")  # macOS flushes the drive only if asked
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    return sa.create_engine("sqlite://", creator=connect, poolclass=sa.QueuePool, max_overflow=-1)


def _server_engine(server: Server) -> sa.Engine:
    url = server.url.set(query={**_SERVER_SETTINGS, **server.url.query})
    try:
        return sa.create_engine(url, pool_pre_ping=True, isolation_level="READ COMMITTED")
    except sa.exc.ArgumentError:
        raise Refused(f"the settings after ? in the URL of {server} cannot be read.") from None


def _upgrade(connection: sa.Connection) -> None:
    with _ALEMBIC:
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        folder = Path(__file__).with_name("migrations")
        config.set_main_option("script_location", str(folder).replace("%", "%%"))
        command.upgrade(config, SCHEMA)
