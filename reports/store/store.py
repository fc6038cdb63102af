"""Adding records to a store, and finding them again."""

import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self, cast

import sqlalchemy as sa
from pydantic import ValidationError
from sqlalchemy.dialects import postgresql, sqlite

from reports.errors import Refused
from reports.lot.bins import bin_of
from reports.lot.yields import Attempt, Summary, refuse_mixed, tally
from reports.record import Record, UnitVerdict
from reports.store import tables
from reports.store.database import Database
from reports.store.location import locate

MAX_ID_LENGTH = 200
_BATCH = 50
_ATTEMPTS = sa.select(*(tables.attempts.c[name] for name in Attempt._fields))
_INSERT_IF_NEW = {
    "sqlite": sqlite.insert(tables.attempts).on_conflict_do_nothing(),
    "postgresql": postgresql.insert(tables.attempts).on_conflict_do_nothing(),
}


def open_store(path_or_url: str | Path, *, create: bool = True) -> "Store":
    """Open a SQLite file or a postgresql:// URL, bringing its schema up to date."""
    return Store(Database(locate(path_or_url), create=create))


def _matching(**wanted: str | bool | None) -> list[sa.ColumnElement[bool]]:
    return [tables.attempts.c[name] == value for name, value in wanted.items() if value is not None]


class Store:
    """Every attempt, kept for good. Threads may share one, and processes may share its database."""

    def __init__(self, database: Database) -> None:
        self.name = database.name  # never holds a password
        self._database = database

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._database.close()

    def add(self, record: Record) -> bool:
        """Commit the record to disk. False if it was there already."""
        if not 0 < len(record.id) <= MAX_ID_LENGTH:
            raise Refused(f"a record's id must have 1 to {MAX_ID_LENGTH} characters.")
        where = bin_of(record)
        attempt = Attempt(
            id=record.id,
            chip=record.chip,
            serial=record.serial,
            lot=record.lot,
            virtual=record.virtual,
            verdict=record.verdict,
            started=record.started,
            station=record.station,
            operator=record.operator,
            profile=record.profile,
            hard_bin=where.hard,
            soft_bin=where.soft,
            bin_name=where.name,
            result_count=len(record.results),
        )
        packed = tables.pack(record)
        with self._database.writing() as connection:
            return self._insert(connection, attempt, packed)

    def attempts(
        self,
        *,
        lot: str | None = None,
        serial: str | None = None,
        chip: str | None = None,
        virtual: bool | None = None,
    ) -> list[Attempt]:
        """The attempts that match exactly, oldest first."""
        columns = tables.attempts.c
        matching = _matching(lot=lot, serial=serial, chip=chip, virtual=virtual)
        query = _ATTEMPTS.where(*matching).order_by(columns.started, columns.number)
        with self._database.reading() as connection:
            return list(map(Attempt._make, connection.execute(query).all()))

    def summary(self, lot: str, *, chip: str | None = None, virtual: bool | None = None) -> Summary:
        """A lot's yield and top failures, without unpacking any record."""
        columns = tables.attempts.c
        matching = _matching(lot=lot, chip=chip, virtual=virtual)
        # Only compared, so left escaped. Escaped text never starts with a lone backslash and #.
        serial = sa.type_coerce(columns.serial, sa.Text)
        unit = sa.case((serial == "", "\\#" + sa.cast(columns.number, sa.Text)), else_=serial)
        outcomes = sa.select(unit, columns.verdict, columns.bin_name).where(*matching)
        kinds = sa.select(columns.chip, columns.virtual).where(*matching).distinct()
        with self._database.reading() as connection:
            rows = connection.execute(outcomes.order_by(columns.started, columns.number)).all()
            refuse_mixed([(row.chip, row.virtual) for row in connection.execute(kinds)])
        return tally(cast("Sequence[tuple[str, UnitVerdict, str]]", rows))

    def records(self, attempts: Sequence[Attempt]) -> Iterator[Record]:
        """The whole records of these attempts, fetched a few at a time."""
        for attempt, packed in self._packed(attempts):
            try:
                yield tables.unpack(packed)
            except (zlib.error, ValidationError, ValueError):
                raise Refused(
                    f"{self.name}: record {attempt.id!r} of serial {attempt.serial!r} is damaged, "
                    "or from a newer elbench. Upgrade elbench, or restore the store."
                ) from None

    def backlog(self) -> int:
        """How many attempts have not been forwarded from here."""
        query = sa.select(sa.func.count()).where(tables.attempts.c.forwarded == sa.false())
        with self._database.reading() as connection:
            return connection.scalar(query) or 0

    def forward_to(self, central: "Store", *, everything: bool = False) -> int:
        """Copy the backlog, or `everything`, to `central`. Gives how many were new there.

        An attempt is ticked off here only after its commit there. A crash between the two sends
        it again, and its id makes that harmless.
        """
        columns = tables.attempts.c
        query = _ATTEMPTS if everything else _ATTEMPTS.where(columns.forwarded == sa.false())
        with self._database.reading() as connection:
            # In one order, so that two forwarders of the same file cannot deadlock the server.
            rows = connection.execute(query.order_by(columns.number)).all()
        waiting = list(map(Attempt._make, rows))
        new, clashes = 0, []
        for start in range(0, len(waiting), _BATCH):
            batch, arrived = list(self._packed(waiting[start : start + _BATCH])), []
            with central._database.writing() as connection:
                for attempt, packed in batch:
                    try:
                        new += central._insert(connection, attempt, packed)
                        arrived.append(attempt.id)
                    except Refused as clash:  # it stays in the backlog, and holds up no other
                        clashes.append(clash)
            with self._database.writing() as connection:
                tick = tables.attempts.update().where(columns.id.in_(arrived))
                connection.execute(tick.values(forwarded=True))
        if clashes:
            raise Refused(f"{len(clashes)} not forwarded from {self.name}. {clashes[0]}")
        return new

    def _packed(self, attempts: Sequence[Attempt]) -> Iterator[tuple[Attempt, bytes]]:
        for start in range(0, len(attempts), _BATCH):
            batch = attempts[start : start + _BATCH]
            query = tables.records.select().where(tables.records.c.id.in_([a.id for a in batch]))
            with self._database.reading() as connection:
                found = {row.id: row.packed for row in connection.execute(query)}
            yield from ((attempt, found.get(attempt.id, b"")) for attempt in batch)

    def _insert(self, connection: sa.Connection, attempt: Attempt, packed: bytes) -> bool:
        inserted = connection.execute(
            _INSERT_IF_NEW[connection.dialect.name],
            {**attempt._asdict(), "forwarded": False},
            execution_options={"preserve_rowcount": True},
        )
        if inserted.rowcount:
            connection.execute(tables.records.insert(), {"id": attempt.id, "packed": packed})
            return True
        query = sa.select(tables.records.c.packed).where(tables.records.c.id == attempt.id)
        kept = connection.execute(query).scalar_one()
        if kept != packed and tables.unpack(kept) != tables.unpack(packed):
            raise Refused(
                f"{self.name} already holds a different record with the id {attempt.id!r}. "
                "Give every attempt its own id."
            )
        return False
