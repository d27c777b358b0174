"""Send a source's chunks to its destination.

Where every column is encoded in the table's own type, binary COPY goes straight there. Else the
rows are staged in their own types, and an INSERT makes the server cast them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

from ewkb._bulk.casts import Assignment, queue_casts_query
from ewkb._bulk.options import Options
from ewkb._bulk.progress import ProgressReporter, reporting_progress
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.write.destination import Destination
from ewkb._bulk.write.inserts import Insert
from ewkb._bulk.write.routes import (
    KeyOrder,
    OpenDimensions,
    Route,
    check_condition,
    condition_sql,
    copy_chunk,
    pull_chunks,
    route_for,
    warn_of_epochs,
)
from ewkb._bulk.write.sources import Source
from ewkb._bulk.write.staging import (
    TEXT_TYPE,
    ParameterColumns,
    StagedRows,
    StagingTable,
    WireType,
    fits_a_statement,
    rows_per_statement,
)
from ewkb._db.connection import BulkConnection
from ewkb._db.copying import CopyWriter
from ewkb._db.error_location import location
from ewkb._postgis import Table


async def write(db: BulkConnection, table: str, source: Source, options: Options) -> int:
    """Store a source's rows, all or nothing, and return their number."""
    destination = Destination(db, table, source, options)
    db.streams = source.start()
    async with db.atomic():
        if source.parses:
            queue_casts_query(db)
        with reporting_progress(options.progress, destination.name, source.total) as reporter:
            async with destination.opened():
                read_only = await destination.columns_for_condition()
                routes = [await route_for(destination, c) for c in destination.columns + read_only]
                count = await _Load(destination, routes, reporter).run()
                await warn_of_epochs(destination, routes)
    return count


class _Load:
    def __init__(
        self, destination: Destination, routes: list[Route], reporter: ProgressReporter
    ) -> None:
        self._destination = destination
        self._db = destination.db
        self._routes = routes
        self._reporter = reporter
        self._names = [route.column.name for route in routes]
        self._key_order = KeyOrder(destination.options.upsert, routes)
        self._dimensions = OpenDimensions(destination, routes)

    async def run(self) -> int:
        destination, chunks = self._destination, self._encoded()
        table = destination.table
        if destination.source.condition is not None:
            return await self._stage(chunks)
        is_direct = all(route.direct for route in self._routes)
        if table.takes_copy and is_direct and not destination.options.upsert:
            await self._copy(table, {name: name for name in self._names}, chunks)
            return self._reporter.count
        held, is_whole = self._hold(chunks)
        if is_whole:
            await self._send_parameters(held)
        elif table.may_stage or destination.options.upsert:  # it must see all keys at once
            return await self._stage(chain(held, chunks))
        else:
            for part in _in_parts(chain(held, chunks)):
                await self._send_parameters([part])
                await self._db.flush()  # or the queue would hold the whole source
        return self._reporter.count

    def _encoded(self) -> Iterator[list[Cells]]:
        count = 0
        for chunk in pull_chunks(self._destination, self._routes):
            encoded = []
            for name, route, array in zip(self._names, self._routes, chunk, strict=True):
                try:
                    encoded.append(route.encode(array))
                except BadCellError as fault:
                    raise fault.located(location(count + fault.index + 1, name)) from None
            count += encoded[0].length
            self._key_order.see(encoded)
            yield encoded

    def _hold(self, chunks: Iterator[list[Cells]]) -> tuple[list[list[Cells]], bool]:
        """Take chunks while they fit one statement. Return them, and whether they are all."""
        held, rows, size = [], 0, 0
        for chunk in chunks:
            held.append(chunk)
            rows, size = rows + chunk[0].length, size + sum(len(cells.data) for cells in chunk)
            if not fits_a_statement(rows, len(chunk), size):
                return held, False
        return held, True

    async def _copy(
        self, table: Table, labels: dict[str, str], chunks: Iterable[list[Cells]]
    ) -> None:
        writer = CopyWriter(self._db, table, labels, binary=True)
        for chunk in chunks:
            await self._dimensions.widen()
            await copy_chunk(writer, chunk, numbered=len(labels) > len(chunk))
            self._reporter.reach(writer.rows)
        await writer.close()

    async def _stage(self, chunks: Iterable[list[Cells]]) -> int:
        destination, db = self._destination, self._db
        staged = StagingTable(db, [route.wire for route in self._routes])
        await staged.create()
        insert = await self._insert(staged, [route.assignment for route in self._routes])
        insert.check()
        check_condition(destination, self._routes, staged)
        labels = dict(zip(staged.columns, self._names, strict=True)) | {"n": ""}
        await self._copy(Table(staged.relation, {}), labels, chunks)
        count = self._reporter.count
        staged.numbers = range(count)
        if destination.source.condition is not None:
            condition = condition_sql(destination, self._routes, staged)
            unwanted = f"DELETE FROM {staged.relation} WHERE {condition} IS NOT TRUE"
            count -= (await db.queue(unwanted)).command_tuples or 0
        await self._run(insert)
        staged.table.empty()
        return count

    async def _send_parameters(self, chunks: list[list[Cells]]) -> None:
        """Insert rows that fit one statement, without a temporary table."""
        await self._dimensions.widen()
        columns = [Cells.joined([chunk[at] for chunk in chunks]) for at in range(len(self._routes))]
        types, assignments = zip(*map(self._as_parameter, self._routes, columns), strict=True)
        self._db.check_transaction()
        rows = ParameterColumns(self._db, types, columns, self._reporter.count)
        await self._run(await self._insert(rows, assignments))
        self._reporter.reach(rows.numbers.stop)

    def _as_parameter(self, route: Route, cells: Cells) -> tuple[WireType, Assignment]:
        """Give text for a user's type that type's OID, as psycopg does: its name takes a right."""
        target = route.column.type
        is_parsed = route.wire == TEXT_TYPE and target.quoted_schema != "pg_catalog"
        # libpq would end such a parameter at a NUL, which the server must see and refuse.
        if is_parsed and not self._destination.kept_for and 0 not in cells.data:
            return WireType(target.sql, target.oid, binary=False), Assignment(route.column)
        return route.wire, route.assignment

    async def _insert(self, rows: StagedRows, assignments: Sequence[Assignment]) -> Insert:
        destination = self._destination
        stored = assignments[: len(destination.columns)]
        return Insert(destination.table, stored, rows, await destination.upsert())

    async def _run(self, insert: Insert) -> None:
        stored = self._routes[: len(self._destination.columns)]
        cast = [route.column.name for route in stored if not route.direct and not route.fitter]
        await self._destination.refuse_changes(insert, cast)
        await insert.run(keys_rise=self._key_order.rises)


def _in_parts(chunks: Iterable[list[Cells]]) -> Iterator[list[Cells]]:
    """Cut chunks into parts that each fit one statement."""
    for chunk in chunks:
        columns, step = [cells.values() for cells in chunk], max(rows_per_statement(len(chunk)), 1)
        for start in range(0, chunk[0].length, step):
            yield [Cells.of_values(values[start : start + step]) for values in columns]
