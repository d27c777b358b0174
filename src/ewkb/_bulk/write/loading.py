"""Send a source's chunks to its destination.

Where every column is encoded in the table's own type, binary COPY goes straight there. Else the
rows go to a temporary table in their own types, and one INSERT makes the server cast them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any, NamedTuple

import numpy
import psycopg

from ewkb._bulk.casts import Assignment, assignment_for, queue_casts_query
from ewkb._bulk.catalog import find_postgis
from ewkb._bulk.options import Options
from ewkb._bulk.progress import ProgressReporter, reporting_progress
from ewkb._bulk.wire import geometries, loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.encoders import INTEGERS, Encoder
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.write.destination import Destination
from ewkb._bulk.write.inserts import insert_values
from ewkb._bulk.write.sources import Source, shape_type
from ewkb._db.connection import BulkConnection
from ewkb._db.copying import CopyWriter
from ewkb._db.error_location import location
from ewkb._errors import warn
from ewkb._interop import as_geometry
from ewkb._postgis import FORCE_FUNCTIONS, Column, Table, TableColumn, split_typmod

_ROUNDED = ("numeric", "time", "timestamp", "timestamptz", "interval")  # by a typmod


class _Route(NamedTuple):
    """How one column travels."""

    encode: Callable[[Any], Cells]
    wire_type: str
    wire_oid: int
    direct: bool  # whether the table's column takes the cells as they are
    assignment: Assignment
    fitter: geometries.Fitter | None = None


async def write(db: BulkConnection, table: str, source: Source, options: Options) -> int:
    destination = Destination(db, table, source, options)
    db.streams = source.start()
    async with db.atomic():
        if source.parses:
            queue_casts_query(db)
        with reporting_progress(options.progress, destination.name, source.total) as reporter:
            async with destination.opened():
                routes = [await _route(destination, source, each) for each in destination.columns]
                await _Load(destination, source, routes, reporter).run()
    return reporter.count


async def _route(destination: Destination, source: Source, column: TableColumn) -> _Route:
    db, target = destination.db, column.type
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
    return _Route(encoder.encode, f"pg_catalog.{name}", oid, direct, assignment)


async def _geometry_route(
    destination: Destination, encoder: Encoder, column: TableColumn
) -> _Route:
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

    def of(cell: str) -> str:
        cell = f"{cell}::{postgis}.geometry"
        cell = f"{postgis}.ST_Transform({cell}, {srid})" if move else cell
        return f"{postgis}.{FORCE_FUNCTIONS[dims]}({cell})" if force else cell

    def encode(array: Any) -> Cells:
        return Cells(*fitter.fit(*encoder.encode(array)))

    direct = is_shape and not force and not (move and encoder.srid != srid)
    oid = psycopg.postgres.types["bytea"].oid
    return _Route(encode, "pg_catalog.bytea", oid, direct, Assignment(column, of), fitter)


class _Rise:
    """Tells whether an upsert's key is one integer, and rises from each row to the next."""

    def __init__(self, key: list[str], routes: list[_Route]) -> None:
        names = [[route.assignment.column.name] for route in routes]
        self._place = names.index(key) if key in names else 0
        route = routes[self._place]
        self._dtype = INTEGERS.get(route.wire_type.removeprefix("pg_catalog."))
        self._last = numpy.empty(0, "i8")
        self.holds = key in names and route.direct and self._dtype is not None

    def see(self, chunk: list[Cells]) -> None:
        if self.holds:
            keys, missing = chunk[self._place].records(self._dtype)
            keys = numpy.concatenate([self._last, keys])
            self.holds = missing is None and bool((keys[:-1] < keys[1:]).all())
            self._last = keys[-1:]


class _Load:
    def __init__(
        self,
        destination: Destination,
        source: Source,
        routes: list[_Route],
        reporter: ProgressReporter,
    ) -> None:
        self._destination = destination
        self._db = destination.db
        self._routes = routes
        self._reporter = reporter
        self._names = [column.name for column in destination.columns]
        self._rise = _Rise(destination.options.upsert, routes)
        self._chunks = self._encoded(source)
        # For each column with open dimensions, a bit for each that its type is known to take.
        self._declared = dict.fromkeys(destination.open_dims, 1)

    def _encoded(self, source: Source) -> Iterator[list[Cells]]:
        chunks = source.chunks(self._names)
        keys = [
            at for at, name in enumerate(self._names) if name in self._destination.options.upsert
        ]
        while True:
            with self._db.waiting_for_source() if self._db.streams else nullcontext():
                if (chunk := next(chunks, None)) is None:
                    return
            encoded = []
            for name, route, array in zip(self._names, self._routes, chunk, strict=True):
                try:
                    encoded.append(route.encode(array))
                except BadCellError as fault:
                    raise fault.located(
                        location(self._reporter.count + fault.index + 1, name)
                    ) from None
            self._rise.see(encoded)
            if blank := [self._names[at] for at in keys if encoded[at].missing() is not None]:
                keys = []
                warn(
                    f"some rows have no {blank[0]!r}; unless its index has NULLS NOT DISTINCT,"
                    " each load adds them again",
                    source.warning,
                )
            yield encoded

    async def run(self) -> None:
        destination = self._destination
        table, key = destination.table, destination.options.upsert
        assignments = [route.assignment for route in self._routes]
        if table.takes_copy and not key and all(route.direct for route in self._routes):
            await self._copy(table, {name: name for name in self._names})
        elif table.may_stage or key or destination.kept_for:
            stage = destination.stage(assignments)
            await stage.create([route.wire_type for route in self._routes])
            labels = dict(zip(stage.columns, self._names, strict=True))
            await self._copy(Table(stage.name, {}), labels | {stage.row: ""}, numbered=True)
            cast = [route for route in self._routes if not route.direct and not route.fitter]
            await destination.refuse_changes(
                stage, {route.assignment.column.name: route.wire_type for route in cast}
            )
            await stage.publish(self._reporter.count, self._rise.holds)
        else:
            await self._insert(assignments)

    async def _copy(self, table: Table, labels: dict[str, str], *, numbered: bool = False) -> None:
        reporter = self._reporter
        writer = CopyWriter(self._db, table, labels, binary=True)
        for chunk in self._chunks:
            await self._widen()
            count = chunk[0].length
            if numbered:  # a sequence would add a seventh to the server's time for the COPY
                chunk.append(
                    Cells.of_records(numpy.arange(writer.rows, writer.rows + count, dtype=">i8"))
                )
            await writer.write(loops.copy_rows(chunk, count), reporter.count + count)
            reporter.reach(writer.rows)
        await writer.close()

    async def _insert(self, assignments: list[Assignment]) -> None:
        """Without the right to a temporary table, the rows go as parameters."""
        table, reporter = self._destination.table, self._reporter
        for chunk in self._chunks:
            await self._widen()
            columns = [
                [(value, route.wire_oid) for value in cells.values()]
                for route, cells in zip(self._routes, chunk, strict=True)
            ]
            rows = list(zip(*columns, strict=True))
            await insert_values(
                self._db, table, assignments, rows, reporter.count, self._names, binary=True
            )
            reporter.reach(reporter.count + len(rows))

    def _outgrown(self) -> dict[str, int]:
        fitters = zip(self._names, (route.fitter for route in self._routes), strict=True)
        seen = {name: each.seen_dims for name, each in fitters if each and name in self._declared}
        return {name: dims for name, dims in seen.items() if dims & ~self._declared[name]}

    async def _widen(self) -> None:
        """Give a new column the dimensions of its values; with several, no typmod takes them."""
        db, table = self._db, self._destination.table
        for name, seen in self._outgrown().items():
            column = table.columns[name]
            code, _, srid = split_typmod(column.typmod)
            single = seen.bit_count() == 1
            typmod = (code, seen.bit_length() - 1, srid) if single else (0, -1, 0)
            declared = await shape_type(db, column.type.name == "geography", *typmod)
            db.queue(f"ALTER TABLE {table.name} ALTER {db.quote(name)} TYPE {declared}")
            self._declared[name] = seen if single else 15
