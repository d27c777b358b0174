"""Each worker fills a table of its own, and one transaction moves them all into the real one."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import pandas
import psycopg

from ewkb import geopandas
from ewkb._bulk.casts import assignment_for
from ewkb._bulk.catalog import find_table, find_types, scratch_name
from ewkb._bulk.options import Options
from ewkb._bulk.pandas.object_types import common_type
from ewkb._bulk.pandas.source import FrameSource
from ewkb._bulk.progress import reporting_progress
from ewkb._bulk.write.destination import Destination
from ewkb._bulk.write.inserts import Insert
from ewkb._bulk.write.sources import Definition, Source, shape_type
from ewkb._bulk.write.staging import StagedRows, WireType
from ewkb._db.connecting import connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import Error, InvalidTypeError, InvalidValueError, add_context
from ewkb._postgis import SqlType, TableColumn, common_code, split_typmod

_PARTS_QUERY = """SELECT oid::regclass::text FROM pg_catalog.pg_class
WHERE relkind = 'r' AND pg_catalog.starts_with(relname, %s)"""
_COMMENT_QUERY = """SELECT pg_catalog.col_description(attrelid, attnum) FROM pg_catalog.pg_attribute
WHERE attrelid = %s::regclass AND attname = %s"""
_OID_QUERY = "SELECT %s::text::pg_catalog.regtype::oid::int8"
# The type of the Python objects that a dtype's values become.
_AS_OBJECTS = {"int2": "int8", "int4": "int8", "float4": "float8"}


class _Job(NamedTuple):
    """The table `name` holds no rows. A task locks it, so none can run after the job has ended."""

    url: str
    schema: str
    name: str
    options: dict[str, Any]


class _Part(NamedTuple):
    table: str  # quoted
    rows: int
    dtypes: dict[str, Any]  # of the columns that have a value


def write_frame(url: str, table: str, frame: Any, **options: Any) -> int:
    """Store a Dask frame, with the options of `ewkb.geopandas.write_frame`, and return its rows.

    Workers write in parallel, and the table changes in one transaction after the last.

    Where partitions differ in type, the column gets that of the computed frame.

        write_frame(url, "parcels", frame, if_exists="delete_rows")
    """
    if not hasattr(frame, "to_delayed"):
        raise InvalidTypeError(f"expected a Dask frame, not {type(frame).__name__}")
    settings = Options(**options)
    with connect(url) as conn:
        db = BulkConnection(conn)
        destination = Destination(db, table, FrameSource(frame._meta), settings)
        job = run_sync(_begin(url, destination))
    try:
        tasks = map(
            dask.delayed(_write_part),
            [job] * frame.npartitions,
            range(frame.npartitions),
            frame.to_delayed(),
        )
        parts = dask.compute(*tasks)
        with connect(url) as conn:
            return run_sync(_publish(BulkConnection(conn), table, job, parts, settings))
    finally:
        _end(job)


async def _begin(url: str, destination: Destination) -> _Job:
    db, options = destination.db, destination.options
    async with db.atomic():
        schema, types = await destination.plan()
        name = scratch_name()
        await db.run(f"CREATE TABLE {db.quote(schema, name)} ()")
    fitting = {"types": types, "reproject": options.reproject, "force_dims": options.force_dims}
    return _Job(url, schema, name, fitting)


def _write_part(job: _Job, number: int, frame: Any) -> _Part:
    name = f"{job.name}_{number}"
    with connect(job.url) as conn, conn.transaction():
        db = BulkConnection(conn)
        run_sync(db.run(f"LOCK {db.quote(job.schema, job.name)} IN ACCESS SHARE MODE"))
        try:  # a second try replaces what the first has stored
            rows = geopandas.write_frame(
                conn,
                name,
                frame,
                schema=job.schema,
                if_exists="replace",
                spatial_index=False,
                **job.options,
            )
        except (Error, psycopg.Error) as error:
            add_context(error, f"partition {number}")
            raise
        table, columns = db.quote(job.schema, name), FrameSource(frame).series
        tests = (
            f"EXISTS (SELECT FROM {table} WHERE pg_catalog.num_nulls({db.quote(label)}) = 0)"
            for label in columns
        )
        (filled,) = conn.execute(f"SELECT {', '.join(tests)}".encode(conn.info.encoding)).fetchall()
        pairs = zip(columns.items(), filled, strict=True)
        return _Part(table, rows, {label: each.dtype for (label, each), held in pairs if held})


class _Parts(Source):
    def __init__(self, parts: list[_Part], columns: list[dict[str, TableColumn]]) -> None:
        super().__init__(list(columns[0]))
        self.parts = parts
        self.total = sum(part.rows for part in parts)
        self._columns = columns
        if any(list(each) != self.names for each in columns):
            raise InvalidValueError("the partitions have different columns")

    def telling(self, name: str) -> list[tuple[_Part, TableColumn]]:
        """A partition without a value in the column says nothing of its type."""
        found = [(part, each[name]) for part, each in zip(self.parts, self._columns, strict=True)]
        return [each for each in found if name in each[0].dtypes] or found[:1]

    async def define(self, db: BulkConnection, name: str) -> Definition:
        (part, first), *_ = found = self.telling(name)
        declared = {column.declared for _, column in found}
        if len(declared) == 1:
            ((comment,),) = await db.fetch(_COMMENT_QUERY, [part.table, name])
            return Definition(first.declared, comment)
        if not all(column.type.is_shape for _, column in found):
            return await self._as_computed(db, name)
        codes, dims, srids = map(set, zip(*(split_typmod(c.typmod) for _, c in found), strict=True))
        if len(dims) > 1 or len(srids) > 1:  # no typmod takes them all
            return Definition(first.type.sql)
        code = common_code(codes)
        return Definition(await shape_type(db, False, code, *dims, *srids))

    async def _as_computed(self, db: BulkConnection, name: str) -> Definition:
        """Define a column whose partitions differ as that of the computed frame would be."""
        found = self.telling(name)
        joined = pandas.concat([pandas.Series([], dtype=part.dtypes[name]) for part, _ in found])
        if joined.dtype != object:
            return await FrameSource(joined.to_frame(name)).define(db, name)
        names = {_AS_OBJECTS.get(each.type.name, each.type.name) for _, each in found}
        try:
            return Definition(f"pg_catalog.{common_type(name, names)}")
        except InvalidTypeError:
            declared = " or ".join(sorted({each.declared for _, each in found}))
            raise InvalidTypeError(
                f"column {name!r} is {declared} by partition; use types="
            ) from None

    async def common(self, db: BulkConnection, name: str) -> SqlType:
        """Return the type that holds the column of every partition."""
        (_, first), *_ = found = self.telling(name)
        if all(each.type.oid == first.type.oid for _, each in found):
            return first.type
        ((oid,),) = await db.fetch(_OID_QUERY, [(await self.define(db, name)).declared])
        # For the floats that become decimals. The connection is our own.
        await db.run("SET LOCAL extra_float_digits = 3")
        return (await find_types(db, [oid]))[0]

    def select(self, db: BulkConnection, types: dict[str, SqlType]) -> str:
        selects = []
        for part, held in zip(self.parts, self._columns, strict=True):
            cells = (
                _converted(db.quote(name), held[name].type, each)
                if name in part.dtypes
                else f"NULL::{each.sql}"
                for name, each in types.items()
            )
            selects.append(f"SELECT {', '.join(cells)} FROM {part.table}")
        return " UNION ALL ".join(selects)


def _converted(cell: str, held: SqlType, common: SqlType) -> str:
    if held.oid != common.oid and common.name in ("numeric", "jsonb"):
        # A float's own cast keeps only 15 digits.
        cell += "::float8::text" if held.name == "float4" else "::text"
    return f"{cell}::{common.sql}"


async def _publish(
    db: BulkConnection, table: str, job: _Job, parts: list[_Part], options: Options
) -> int:
    async with db.atomic():
        await db.run(f"LOCK {db.quote(job.schema, job.name)}")
        source = _Parts(parts, [(await find_table(db, part.table)).columns for part in parts])
        destination = Destination(db, table, source, replace(options, schema=job.schema))
        with reporting_progress(options.progress, destination.name, source.total) as reporter:
            async with destination.opened():
                await _insert(destination, source)
            reporter.reach(source.total)
    return source.total


async def _insert(destination: Destination, source: _Parts) -> None:
    db, columns = destination.db, destination.columns
    common = {column.name: await source.common(db, column.name) for column in columns}
    types = common.values()
    assignments = [
        await assignment_for(db, column, each.name, parses=True)
        for column, each in zip(columns, types, strict=True)
    ]
    wire = [WireType(each.sql, each.oid) for each in types]
    rows = StagedRows.of_query(db, source.select(db, common), wire, source.total)
    insert = Insert(destination.table, assignments, rows, await destination.upsert())
    compared = [
        name
        for name, each in common.items()
        if not each.is_shape and each.name not in ("json", "jsonb")
    ]
    await destination.refuse_changes(insert, compared)
    await insert.run()


def _end(job: _Job) -> None:
    try:
        with connect(job.url) as conn:
            db = BulkConnection(conn)
            run_sync(db.run(f"DROP TABLE {db.quote(job.schema, job.name)}"))
            for (name,) in run_sync(db.fetch(_PARTS_QUERY, [job.name])):
                run_sync(db.run(f"DROP TABLE {name}"))
    except psycopg.Error as error:
        warnings.warn(
            f"drop the tables {job.schema}.{job.name}*, which are left: {error}", stacklevel=3
        )
