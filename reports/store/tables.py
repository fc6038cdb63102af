"""The tables as the newest migration leaves them, and a record's form inside them."""

import json
import zlib
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa
from pydantic import ValidationError

from reports.record import Record

SCHEMA = "2"
VERSION_TABLE = "elbench_schema"


class AnyText(sa.TypeDecorator[str]):
    """Text escaped to ASCII: PostgreSQL takes no NUL, and nothing outside its own encoding."""

    impl = sa.Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: sa.Dialect) -> str | None:
        return value and value.encode("unicode_escape").decode("ascii")

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> Any:
        return value.encode("ascii").decode("unicode_escape") if "\\" in value else value


class UtcTime(sa.TypeDecorator[datetime]):
    impl = sa.DateTime
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: Any, dialect: sa.Dialect) -> Any:
        return value and value.replace(tzinfo=UTC)


metadata = sa.MetaData()
attempts = sa.Table(
    "elbench_attempts",
    metadata,
    sa.Column("number", sa.BigInteger().with_variant(sa.Integer, "sqlite"), primary_key=True),
    sa.Column("id", AnyText, nullable=False, unique=True),
    sa.Column("chip", AnyText, nullable=False),
    sa.Column("serial", AnyText, nullable=False),
    sa.Column("lot", AnyText, nullable=False),
    sa.Column("virtual", sa.Boolean, nullable=False),
    sa.Column("verdict", sa.Text, nullable=False),
    sa.Column("started", UtcTime, nullable=False),
    sa.Column("station", AnyText, nullable=False),
    sa.Column("operator", AnyText, nullable=False),
    sa.Column("profile", sa.Text, nullable=False),
    sa.Column("hard_bin", sa.Integer, nullable=False),
    sa.Column("soft_bin", sa.Integer, nullable=False),
    sa.Column("bin_name", AnyText, nullable=False),
    sa.Column("result_count", sa.Integer, nullable=False),
    sa.Column("forwarded", sa.Boolean, nullable=False),
    sa.Column("placed", UtcTime, nullable=False),  # `started`, mended so that it gives the order
    # A PostgreSQL B-tree refuses long text, which a hash index takes.
    sa.Index("elbench_by_serial", "serial", postgresql_using="hash"),
    sa.Index("elbench_by_lot", "lot", postgresql_using="hash"),
    sa.Index("elbench_by_forwarded", "forwarded"),
    sa.Index("elbench_by_placed", "placed"),
)
# Apart from the attempts, so that counting a lot never reads its records.
records = sa.Table(
    "elbench_records",
    metadata,
    sa.Column("id", AnyText, sa.ForeignKey(attempts.c.id), primary_key=True),
    sa.Column("packed", sa.LargeBinary, nullable=False),
)


def pack(record: Record) -> bytes:
    # Undecodable arguments leave lone surrogates, which pydantic refuses, or replaces in a key.
    try:
        text = record.model_dump_json()
    except ValueError:
        text = None
    if text is None or "\ufffd" in text:
        text = json.dumps(record.model_dump(), default=datetime.isoformat)
    return zlib.compress(text.encode("utf-8"), level=3)


def unpack(packed: bytes) -> Record:
    text = zlib.decompress(packed)
    try:
        return Record.model_validate_json(text)
    except ValidationError:  # pydantic's parser takes no lone surrogate either
        return Record.model_validate(json.loads(text))
