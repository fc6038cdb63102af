"""Each attempt's place in the order of testing, which its start time does not always give."""

import re
import zlib
from collections import defaultdict
from datetime import UTC, datetime

import sqlalchemy as sa
from alembic import op

from reports.store.order import in_sequence

revision = "2"
down_revision = "1"

_ATTEMPTS = sa.table(
    "elbench_attempts",
    *map(sa.column, ("number", "id", "station")),
    sa.column("started", sa.DateTime),
    sa.column("placed", sa.DateTime),
)
_RECORDS = sa.table("elbench_records", sa.column("id"), sa.column("packed"))
_HEAD_BYTES = 2048  # a record's hashes come before its rows and results
_BENCH_HASH = re.compile(rb'"hashes": ?\{[^{}]*"bench": ?"(\w*)"')


def upgrade() -> None:
    op.add_column("elbench_attempts", sa.Column("placed", sa.DateTime))
    _place(op.get_bind())
    with op.batch_alter_table("elbench_attempts") as table:
        table.alter_column("placed", nullable=False)
    op.create_index("elbench_by_placed", "elbench_attempts", ["placed"])


def _place(connection: sa.Connection) -> None:
    """One station's attempts arrived in order. Unnamed stations differ in their bench files."""
    columns = _ATTEMPTS.c
    query = (
        sa.select(columns.number, columns.station, columns.started)
        .add_columns(sa.func.substr(_RECORDS.c.packed, 1, _HEAD_BYTES))
        .outerjoin(_RECORDS, _RECORDS.c.id == columns.id)
        .order_by(columns.number)
    )
    stations: defaultdict[tuple[str, bytes], dict[int, datetime]] = defaultdict(dict)
    started = datetime.min
    for number, station, started, head in connection.execute(query):
        stations[station, b"" if station else _bench_hash(head)][number] = started
    now = max(datetime.now(UTC).replace(tzinfo=None), started)  # our own clock may be behind
    update = _ATTEMPTS.update().where(columns.number == sa.bindparam("which"))
    for starts in stations.values():
        places = zip(starts, in_sequence(list(starts.values()), now), strict=True)
        connection.execute(update, [{"which": number, "placed": at} for number, at in places])


def _bench_hash(head: bytes | None) -> bytes:
    try:
        found = _BENCH_HASH.search(zlib.decompressobj().decompress(head or b""))
    except zlib.error:  # a damaged record is named when it is read
        return b""
    return found[1] if found else b""
