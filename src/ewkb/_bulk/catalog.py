"""Look types and tables up, and let the server convert values."""

from __future__ import annotations

import os
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, NamedTuple

from psycopg import sql

from ewkb._db.adapters import install
from ewkb._db.catalog import PostGISMissingError
from ewkb._db.connection import BulkConnection
from ewkb._db.pipeline import Statement
from ewkb._db.statement_queue import PendingRows
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._postgis import (
    COLUMN_TYPES_QUERY,
    COLUMNS_QUERY,
    SQL_TYPES_QUERY,
    TYPES_QUERY,
    SqlType,
    SqlTypes,
    Table,
    TableColumn,
    spatial_types,
)
from ewkb._wording import option

_AT_ONCE = 2000
_POSTGIS_QUERY = """SELECT extnamespace::pg_catalog.regnamespace::text FROM pg_catalog.pg_extension
WHERE extname = 'postgis'"""

# NULLS NOT DISTINCT is a column of pg_index from PostgreSQL 15 on.
_UNIQUE_INDEXES_QUERY = """
SELECT ARRAY(
        SELECT attname::text FROM pg_catalog.pg_attribute
        WHERE attrelid = indrelid AND attnum = ANY ((indkey::int2[])[0:indnkeyatts - 1])
    ), pg_catalog.pg_get_expr(indpred, indrelid),
    (pg_catalog.to_jsonb(i) ->> 'indnullsnotdistinct')::bool IS TRUE
FROM pg_catalog.pg_index i
WHERE indrelid = pg_catalog.to_regclass(%s) AND indisunique AND indisvalid AND indexprs IS NULL
"""


class UniqueIndex(NamedTuple):
    columns: list[str]
    predicate: str | None  # of a partial index
    nulls_not_distinct: bool


async def find_types(
    db: BulkConnection, oids: Sequence[int], known: Sequence[Any] = ()
) -> list[SqlType]:
    """`known` has rows that a query for types has given already."""
    types = SqlTypes(oids, known)
    while types.missing:
        rows = await db.fetch(SQL_TYPES_QUERY, [types.missing])
        if not rows:  # as the snapshot of a REPEATABLE READ transaction does not have a new one
            raise InvalidValueError("a type was created or dropped meanwhile; try again")
        types.add(rows)
    return [types[oid] for oid in oids]


def scratch_name() -> str:
    return f"ewkb_{os.urandom(8).hex()}"


def quote_table(db: BulkConnection, table: str, schema: str | None) -> str:
    """Name a table as the caller means it, who may have a map of schemas."""
    schema = db.schemas.get(schema, schema)
    return db.quote(table) if schema is None else db.quote(schema, table)


def check_table_name(table: object) -> None:
    """Refuse a model or a `Table`, which only a query may be. None leaves the name to a file."""
    if not isinstance(table, str | None):
        raise InvalidTypeError(f"expected the name of a table, found {brief(table)}")


def dot_advice(table: str) -> str:
    """A table's name is exact, so `public.roads` would become `public."public.roads"`."""
    schema, _, name = table.partition(".")
    return (
        f"the table {table!r} has a dot in its name; give {option('schema', schema)} and"
        f" {option('table', name)}, or any {option('schema')} if the dot is meant"
    )


def quote_literal(db: BulkConnection, value: object) -> str:
    """Let psycopg write a value as SQL, for a statement that takes no parameters."""
    return sql.Literal(value).as_string(db.conn)


def queue_table_query(db: BulkConnection, name: str) -> Callable[[], Awaitable[Table]]:
    """Queue the questions about the table with this quoted name, and return what describes it."""
    asked, types = db.queue_query(COLUMNS_QUERY, [name]), db.queue_query(COLUMN_TYPES_QUERY, [name])

    async def described() -> Table:
        if not (rows := await asked):
            is_dotted = "." in name and '"."' not in name
            hint = f"; give a schema as {option('schema')}" if is_dotted else ""
            raise InvalidValueError(f"there is no table {name} with columns{hint}")
        columns = {}
        found = await find_types(db, [row[0] for row in rows], await types)
        for each, row in zip(found, rows, strict=True):
            typmod = max(row[1], each.typmod, each.innermost.typmod)
            columns[row[2]] = TableColumn(each, typmod, *row[2:-3])
        return Table(name, columns, *rows[0][-3:])

    return described


def queue_indexes_query(
    db: BulkConnection, name: str
) -> Callable[[], Awaitable[list[UniqueIndex]]]:
    """Queue the query for a table's unique indexes on columns, and return what lists them."""
    rows = db.queue_query(_UNIQUE_INDEXES_QUERY, [name])

    async def listed() -> list[UniqueIndex]:
        return [UniqueIndex(*row) for row in await rows]

    return listed


async def find_table(db: BulkConnection, name: str) -> Table:
    async with db.locked():
        return await queue_table_query(db, name)()


def queue_postgis_query(db: BulkConnection) -> PendingRows:
    return db.queue_query_once(_POSTGIS_QUERY)


async def find_postgis(db: BulkConnection) -> str:
    """Return the quoted name of PostGIS's schema."""
    async with db.locked():
        for (schema,) in await queue_postgis_query(db):
            return schema  # type: ignore[no-any-return]
    raise PostGISMissingError


def queue_adapters_query(db: BulkConnection) -> PendingRows:
    return db.queue_query_once(TYPES_QUERY)


async def install_adapters(db: BulkConnection) -> None:
    """Make the link send and load geometries, if the database has PostGIS."""
    async with db.locked():
        if types := spatial_types(await queue_adapters_query(db)):
            install(db.cursor, types)


async def convert_on_server(
    db: BulkConnection,
    cells: Sequence[bytes | None],
    oids: Sequence[int],
    *,
    sent_binary: bool,
    binary: bool,
    cast: str = "",
) -> list[bytes | None]:
    """Send values and get them back, in the other format or through a cast."""
    back: list[bytes | None] = []
    suffix = f"::{cast}" if cast else ""
    for start in range(0, len(cells), _AT_ONCE):
        part = cells[start : start + _AT_ONCE]
        rows = ",".join([f"(${number}{suffix})" for number in range(1, len(part) + 1)])
        formats = [int(sent_binary)] * len(part)
        text = f"VALUES {rows}".encode(db.encoding)
        sent = Statement(text, part, oids[start : start + _AT_ONCE], formats)
        result = await db.run(sent, binary=binary)
        back += [result.get_value(row, 0) for row in range(len(part))]
    return back
