"""Adding records to a store, and finding them again."""

import zlib
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Self, cast

import sqlalchemy as sa
from pydantic import ValidationError
from sqlalchemy.dialects import postgresql, sqlite

import reports.store.tables as tables
from reports.errors import Refused
from reports.lot.bins import bin_of
from reports.lot.yields import Attempt, Summary, refuse_mixed, tally
from reports.record import Record, UnitVerdict
from reports.store.database import Database
from reports.store.location import locate
from reports.store.order import NEVER, TICK, in_sequence

MAX_ID_LENGTH = 200
_BATCH = 50
_ATTEMPTS = sa.select(*(tables.attempts.c[name] for name in Attempt._fields))
_IN_ORDER = (tables.attempts.c.placed, tables.attempts.c.number)
_LATEST_FIRST = tables.attempts.c.placed.desc()
_LATEST_PLACE = sa.select(tables.attempts.c.placed).order_by(_LATEST_FIRST).limit(1)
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

    def add(self, record: Record, *, after: datetime | None = None) -> bool:
        """Commit the record to disk. False if it was there already.

        Whatever its time says, it is placed after the attempts of its station that are here, or
        else `after` what was once the `latest_place`.
        """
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
            now, behind = self._database.clock(connection)
            placed = min(record.started.astimezone(UTC) + behind, now)
            own_latest = _LATEST_PLACE.where(*_matching(station=record.station))
            after = after or connection.scalar(own_latest) or NEVER
            return self._insert(connection, attempt, packed, max(placed, after + TICK))

    def latest_place(self) -> datetime:
        """Where the order of attempts now ends."""
        with self._database.reading() as connection:
            return connection.scalar(_LATEST_PLACE) or NEVER

    def attempts(
        self,
        *,
        lot: str | None = None,
        serial: str | None = None,
        chip: str | None = None,
        virtual: bool | None = None,
    ) -> list[Attempt]:
        """The attempts that match exactly, in the order in which they were tested."""
        matching = _matching(lot=lot, serial=serial, chip=chip, virtual=virtual)
        query = _ATTEMPTS.where(*matching).order_by(*_IN_ORDER)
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
            rows = connection.execute(outcomes.order_by(*_IN_ORDER)).all()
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

    def forward_to(
        self,
        central: "Store",
        *,
        everything: bool = False,
        clock_step: Callable[[str], timedelta] = lambda _: timedelta(),
    ) -> int:
        """Copy the backlog, or `everything`, to `central`. Gives how many were new there.

        An attempt is ticked off here only after its commit there. A crash between the two sends
        it again, and its id makes that harmless. `clock_step` says, by that id, how far this
        computer's clock has been set forward since.
        """
        columns = tables.attempts.c
        query = _ATTEMPTS.add_columns(*_IN_ORDER)
        sent = query.where(columns.forwarded != sa.false()).order_by(_LATEST_FIRST).limit(1)
        query = query if everything else query.where(columns.forwarded == sa.false())
        with self._database.reading() as connection:
            rows = connection.execute(query).all()
            if not rows:
                return 0
            last_sent = [] if everything else connection.execute(sent).all()
        # In one order, so that two forwarders of the same file cannot deadlock the server.
        ordered = sorted({*rows, *last_sent}, key=lambda row: (row.placed, row.number))
        places = central._places({r.id: r.started + clock_step(r.id) for r in ordered})
        waiting = [Attempt._make(r[: -len(_IN_ORDER)]) for r in ordered if r not in last_sent]
        new, clashes = 0, []
        for start in range(0, len(waiting), _BATCH):
            batch, arrived = list(self._packed(waiting[start : start + _BATCH])), []
            with central._database.writing() as connection:
                for attempt, packed in batch:
                    try:
                        new += central._insert(connection, attempt, packed, places[attempt.id])
                        arrived.append(attempt.id)
                    except Refused as clash:  # it stays in the backlog, and holds up no other
                        clashes.append(clash)
            with self._database.writing() as connection:
                tick = tables.attempts.update().where(columns.id.in_(arrived))
                connection.execute(tick.values(forwarded=True))
        if clashes:
            raise Refused(f"{len(clashes)} not forwarded from {self.name}. {clashes[0]}")
        return new

    def _places(self, starts: dict[str, datetime]) -> dict[str, datetime]:
        """Where one store's attempts belong in this one. They are given by id, in their order."""
        columns, ids = tables.attempts.c, list(starts)
        here: dict[str, datetime] = {}
        with self._database.reading() as connection:
            now, behind = self._database.clock(connection)
            for start in range(0, len(ids), _BATCH):
                query = sa.select(columns.id, columns.placed)
                batch = query.where(columns.id.in_(ids[start : start + _BATCH]))
                here.update((row.id, row.placed) for row in connection.execute(batch))
        times = [here.get(each) or started + behind for each, started in starts.items()]
        fixed = {index for index, each in enumerate(ids) if each in here}
        # A clock that went back and is still behind: its error holds only for the later attempts.
        places = in_sequence(times, now, fixed=fixed, trust_later=behind > timedelta())
        return dict(zip(ids, places, strict=True))

    def _packed(self, attempts: Sequence[Attempt]) -> Iterator[tuple[Attempt, bytes]]:
        for start in range(0, len(attempts), _BATCH):
            batch = attempts[start : start + _BATCH]
            query = tables.records.select().where(tables.records.c.id.in_([a.id for a in batch]))
            with self._database.reading() as connection:
                found = {row.id: row.packed for row in connection.execute(query)}
            yield from ((attempt, found.get(attempt.id, b"")) for attempt in batch)

    def _insert(
        self, connection: sa.Connection, attempt: Attempt, packed: bytes, placed: datetime
    ) -> bool:
        inserted = connection.execute(
            _INSERT_IF_NEW[connection.dialect.name],
            {**attempt._asdict(), "forwarded": False, "placed": placed},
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
