"""Each worker fills a table of its own, and one transaction moves them all into the real one."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import pandas
import psycopg

from ewkb import geopandas
from ewkb._bulk.catalog import find_table, find_types, scratch_name
from ewkb._bulk.options import Options
from ewkb._bulk.pandas.object_types import common_type
from ewkb._bulk.pandas.source import FrameSource
from ewkb._bulk.progress import metered
from ewkb._bulk.write.destination import Destination
from ewkb._bulk.write.loading import assignment_for
from ewkb._bulk.write.sources import Definition, Source, shape_type
from ewkb._db.connecting import connect
from ewkb._db.connection import Link
from ewkb._db.locking import finish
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
        link = Link(conn)
        destination = Destination(link, table, FrameSource(frame._meta), settings)
        job = finish(_begin(url, destination))
    try:
        tasks = map(
            dask.delayed(_write_part),
            [job] * frame.npartitions,
            range(frame.npartitions),
            frame.to_delayed(),
        )
        parts = dask.compute(*tasks)
        with connect(url) as conn:
            return finish(_publish(Link(conn), table, job, parts, settings))
    finally:
        _end(job)


async def _begin(url: str, destination: Destination) -> _Job:
    link, options = destination.link, destination.options
    async with link.atomic():
        schema, types = await destination.foresee()
        name = scratch_name()
        await link.run(f"CREATE TABLE {link.quote(schema, name)} ()")
    fitting = {"types": types, "reproject": options.reproject, "force_dims": options.force_dims}
    return _Job(url, schema, name, fitting)


def _write_part(job: _Job, number: int, frame: Any) -> _Part:
    name = f"{job.name}_{number}"
    with connect(job.url) as conn, conn.transaction():
        link = Link(conn)
        finish(link.run(f"LOCK {link.quote(job.schema, job.name)} IN ACCESS SHARE MODE"))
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
        table, columns = link.quote(job.schema, name), FrameSource(frame).series
        tests = (
            f"EXISTS (SELECT FROM {table} WHERE pg_catalog.num_nulls({link.quote(label)}) = 0)"
            for label in columns
        )
        (filled,) = conn.execute(f"SELECT {', '.join(tests)}".encode()).fetchall()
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

    async def define(self, link: Link, name: str) -> Definition:
        (part, first), *_ = found = self.telling(name)
        declared = {column.declared for _, column in found}
        if len(declared) == 1:
            ((comment,),) = await link.fetch(_COMMENT_QUERY, [part.table, name])
            return Definition(first.declared, comment)
        if not all(column.type.is_shape for _, column in found):
            return await self._as_computed(link, name)
        codes, dims, srids = map(set, zip(*(split_typmod(c.typmod) for _, c in found), strict=True))
        if len(dims) > 1 or len(srids) > 1:  # no typmod takes them all
            return Definition(first.type.sql)
        code = common_code(codes)
        return Definition(await shape_type(link, False, code, *dims, *srids))

    async def _as_computed(self, link: Link, name: str) -> Definition:
        """Define a column whose partitions differ as that of the computed frame would be."""
        found = self.telling(name)
        joined = pandas.concat([pandas.Series([], dtype=part.dtypes[name]) for part, _ in found])
        if joined.dtype != object:
            return await FrameSource(joined.to_frame(name)).define(link, name)
        names = {_AS_OBJECTS.get(each.type.name, each.type.name) for _, each in found}
        try:
            return Definition(f"pg_catalog.{common_type(name, names)}")
        except InvalidTypeError:
            declared = " or ".join(sorted({each.declared for _, each in found}))
            raise InvalidTypeError(
                f"column {name!r} is {declared} by partition; use types="
            ) from None

    async def common(self, link: Link, name: str) -> SqlType:
        """Return the type that holds the column of every partition."""
        (_, first), *_ = found = self.telling(name)
        if all(each.type.oid == first.type.oid for _, each in found):
            return first.type
        ((oid,),) = await link.fetch(_OID_QUERY, [(await self.define(link, name)).declared])
        # For the floats that become decimals. The connection is our own.
        await link.run("SET LOCAL extra_float_digits = 3")
        return (await find_types(link, [oid]))[0]

    def select(self, link: Link, types: dict[str, SqlType]) -> str:
        selects = []
        for part, held in zip(self.parts, self._columns, strict=True):
            cells = (
                _converted(link.quote(name), held[name].type, each)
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


async def _publish(link: Link, table: str, job: _Job, parts: list[_Part], options: Options) -> int:
    async with link.atomic():
        await link.run(f"LOCK {link.quote(job.schema, job.name)}")
        source = _Parts(parts, [(await find_table(link, part.table)).columns for part in parts])
        destination = Destination(link, table, source, replace(options, schema=job.schema))
        with metered(options.progress, destination.name, source.total) as meter:
            async with destination.opened():
                await _insert(destination, source)
            meter.reach(source.total)
    return source.total


async def _insert(destination: Destination, source: _Parts) -> None:
    link, columns = destination.link, destination.columns
    common = {column.name: await source.common(link, column.name) for column in columns}
    types = common.values()
    assignments = [
        await assignment_for(link, column, each.name, parses=True)
        for column, each in zip(columns, types, strict=True)
    ]
    stage = destination.stage(assignments)
    await stage.create_over(source.select(link, common))
    compared = {
        name: each.sql
        for name, each in common.items()
        if not each.is_shape and each.name not in ("json", "jsonb")
    }
    await destination.refuse_changes(stage, compared)
    await stage.publish(source.total)


def _end(job: _Job) -> None:
    try:
        with connect(job.url) as conn:
            link = Link(conn)
            finish(link.run(f"DROP TABLE {link.quote(job.schema, job.name)}"))
            for (name,) in finish(link.fetch(_PARTS_QUERY, [job.name])):
                finish(link.run(f"DROP TABLE {name}"))
    except psycopg.Error as error:
        warnings.warn(
            f"drop the tables {job.schema}.{job.name}*, which are left: {error}", stacklevel=3
        )
