"""How each column of a source travels to its column of the table."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy
import psycopg

from ewkb._bulk.casts import Assignment, assignment_for
from ewkb._bulk.catalog import find_postgis
from ewkb._bulk.crs import warn_of_dynamic_crs
from ewkb._bulk.wire import geometries, loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import INTEGERS, Encoder
from ewkb._bulk.wire.transcoding import UTF8, transcode
from ewkb._bulk.write.destination import Destination
from ewkb._bulk.write.sources import shape_type
from ewkb._bulk.write.staging import BYTEA_TYPE, StagedRows, WireType
from ewkb._db.copying import CopyWriter
from ewkb._errors import InvalidValueError
from ewkb._interop import as_geometry
from ewkb._postgis import FIXED_TYPES, FORCE_FUNCTIONS, Column, TableColumn, split_typmod
from ewkb._wording import option_name

_ROUNDED = ("numeric", "time", "timestamp", "timestamptz", "interval")  # by a typmod


class Route(NamedTuple):
    """The client encodes a column in its `wire` type, and the server makes the `assignment`."""

    encode: Callable[[Any], Cells]
    wire: WireType
    direct: bool  # whether the table's column takes the cells as they are
    assignment: Assignment
    fitter: geometries.Fitter | None = None
    transform: tuple[set[int], int] | None = None  # from the SRIDs seen so far, to the column's

    @property
    def column(self) -> TableColumn:
        return self.assignment.column

    def into(self, column: TableColumn) -> Route:
        """Return the same route for a column whose type has been widened."""
        return self._replace(assignment=self.assignment._replace(column=column))


def pull_chunks(destination: Destination, routes: list[Route]) -> Iterator[list[Any]]:
    """Yield the source's chunks, each with an array for each route."""
    db = destination.db
    chunks = destination.source.chunks([route.column.name for route in routes])
    while True:
        with db.waiting_for_source() if db.streams else nullcontext():
            if (chunk := next(chunks, None)) is None:
                return
        yield chunk


async def copy_chunk(writer: CopyWriter, chunk: list[Cells], *, numbered: bool) -> None:
    """Send encoded rows. If they are `numbered`, a last column counts them from 0."""
    end = writer.rows + chunk[0].length
    if numbered:  # a sequence would add a seventh to the server's time for the COPY
        chunk = [*chunk, Cells.of_records(numpy.arange(writer.rows, end, dtype=">i8"))]
    await writer.write(loops.copy_rows(chunk, end - writer.rows), end)


def condition_sql(destination: Destination, routes: Sequence[Route], rows: StagedRows) -> str:
    """Return the source's condition as SQL on the staged `rows`. It sees the data's own names."""
    source, quote = destination.source, destination.db.quote
    named = (
        f"{route.assignment.stored(cell)}"
        f" AS {quote(source.own_names.get(route.column.name, route.column.name))}"
        for route, cell in zip(routes, rows.columns, strict=False)
    )
    return f"(SELECT (\n{source.condition}\n) FROM (SELECT {', '.join(named)}) AS data)"


def check_condition(destination: Destination, routes: Sequence[Route], rows: StagedRows) -> None:
    """Let the server refuse the source's condition, if it has one, before the rows are sent."""

    async def explain(error: psycopg.Error) -> None:
        if not isinstance(error, psycopg.OperationalError):  # its own text quotes our SQL too
            hint = f" {error.diag.message_hint}" if error.diag.message_hint else ""
            message = f"{option_name('where')}: {error.diag.message_primary}.{hint}"
            raise InvalidValueError(message) from None

    if destination.source.condition is not None:
        test = f"SELECT FROM {rows.relation} WHERE {condition_sql(destination, routes, rows)}"
        destination.db.describe(destination.db.statement(test), explain)


async def route_for(destination: Destination, column: TableColumn) -> Route:
    db, source, target = destination.db, destination.source, column.type
    encoder = await source.encoder(db, column)
    if encoder.name == "geometry":
        return await _geometry_route(destination, encoder, column)
    name = "text" if encoder.name == "null" else encoder.name
    info = psycopg.postgres.types[name.removeprefix("_")]
    direct = name == target.name and not (target.element and target.element.is_domain)
    direct |= (name == "text" and target.is_text) or (encoder.name == "null" and target.binary)
    if destination.kept_for and column.typmod >= 0 and target.innermost.name in _ROUNDED:
        direct = False  # so that it can be compared with what is stored
    assignment = await assignment_for(db, column, name, source.parses)
    oid = info.array_oid if name.startswith("_") else info.oid
    encoding, sent_type = db.encoding, FIXED_TYPES.get(oid)

    def encode(array: Any) -> Cells:
        cells = encoder.encode(array)
        return transcode(cells, UTF8, encoding, sent_type) if sent_type else cells

    return Route(encode, WireType(f"pg_catalog.{name}", oid), direct, assignment)


async def _geometry_route(destination: Destination, encoder: Encoder, column: TableColumn) -> Route:
    options, is_shape = destination.options, column.type.is_shape
    geography = column.type.name == "geography"
    code, dims, srid = split_typmod(column.typmod if is_shape else -1)
    if geography and options.reproject:
        srid = srid or 4326  # as the type does for a value without one
    is_open = column.name in destination.open_dims
    force, move = options.force_dims and dims >= 0 and not is_open, options.reproject and srid > 0
    demands = [
        Column(
            geography and own,
            code,
            each if force or is_open else dims,
            srid if own else 0,
            as_geometry,
        )
        for own in (True, not move)
        for each in range(4)
    ]
    fitter = geometries.Fitter(encoder.srid, demands)
    postgis = column.type.quoted_schema if is_shape else await find_postgis(destination.db)

    sources = {encoder.srid}

    def of(cell: str) -> str:
        cell = f"{cell}::{postgis}.geometry"
        cell = f"{postgis}.ST_Transform({cell}, {srid})" if move else cell
        return f"{postgis}.{FORCE_FUNCTIONS[dims]}({cell})" if force else cell

    def encode(array: Any) -> Cells:
        cells = Cells(*fitter.fit(*encoder.encode(array)))
        if move and not encoder.srid:  # each value has an SRID of its own
            geometries.survey(cells.values(), sources)
        return cells

    direct = is_shape and not force and not (move and encoder.srid != srid)
    transform = (sources, srid) if move else None
    return Route(encode, BYTEA_TYPE, direct, Assignment(column, of), fitter, transform)


async def warn_of_epochs(destination: Destination, routes: Sequence[Route]) -> None:
    """After the rows, warn of each reprojection whose result depends on a date."""
    for route in routes:
        if route.transform:
            category = destination.source.warning
            await warn_of_dynamic_crs(destination.db, route.column.name, *route.transform, category)


class KeyOrder:
    """Watches whether a key is one integer, and `rises` from each row to the next."""

    def __init__(self, key: list[str], routes: list[Route]) -> None:
        names = [[route.column.name] for route in routes]
        self._position = names.index(key) if key in names else 0
        route = routes[self._position]
        self._dtype = INTEGERS.get(route.wire.sql.removeprefix("pg_catalog."))
        self._last = numpy.empty(0, "i8")
        self.rises = key in names and route.direct and self._dtype is not None

    def see(self, chunk: list[Cells]) -> None:
        if self.rises:
            keys, missing = chunk[self._position].records(self._dtype)
            keys = numpy.concatenate([self._last, keys])
            self.rises = missing is None and bool((keys[:-1] < keys[1:]).all())
            self._last = keys[-1:]


class OpenDimensions:
    """Gives a new table's geometry columns the dimensions that their values turn out to have."""

    def __init__(self, destination: Destination, routes: list[Route]) -> None:
        self._destination = destination
        self._fitters = {route.column.name: route.fitter for route in routes if route.fitter}
        # For each column, a bit for each of the four dimensions that its type is known to take.
        self._declared = dict.fromkeys(destination.open_dims & self._fitters.keys(), 1)

    async def widen(self) -> None:
        """Queue the change that the cells so far need. No typmod takes several dimensions."""
        db, table = self._destination.db, self._destination.table
        for name, declared_dims in self._declared.items():
            if (seen := self._fitters[name].seen_dims) & ~declared_dims:
                column = table.columns[name]
                code, _, srid = split_typmod(column.typmod)
                single = seen.bit_count() == 1
                typmod = (code, seen.bit_length() - 1, srid) if single else (0, -1, 0)
                declared = await shape_type(db, column.type.name == "geography", *typmod)
                db.queue(f"ALTER TABLE {table.name} ALTER {db.quote(name)} TYPE {declared}")
                self._declared[name] = seen if single else 15
