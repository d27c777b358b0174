"""From a query to a file."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import AsyncExitStack, ExitStack
from pathlib import Path
from typing import Any

import pyarrow

from ewkb._bulk.catalog import find_table, quote_table
from ewkb._bulk.read.batching import AtMost
from ewkb._db.connectable import Connectable, connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._db.queries import Query, request
from ewkb._errors import InvalidTypeError, InvalidValueError, brief, require
from ewkb._textfiles import warn
from ewkb._wording import option, option_name
from ewkb.files._formats import RASTER, format_named_by, warn_of_unused
from ewkb.files._gdal import SHAPEFILE
from ewkb.files._replacing import replacing
from ewkb.files._results import Count, Part
from ewkb.files._writing.job import DumpOptions, Job

_BATCH = AtMost(16_384)
_BPCHAR = 1042
_HAS_WRITTEN_QUERY = "SELECT WHERE pg_catalog.txid_current_if_assigned() IS NOT NULL"


def dump_file(
    conn: Connectable,
    path: str | os.PathLike[str],
    query: Query | None = None,
    params: Any = None,
    *,
    table: str | None = None,
    schema: str | None = None,
    layer: str | None = None,
    escape_formulas: bool = True,
    id: str | None = None,
    rewind: bool = False,
    epoch: float | None = None,
) -> int:
    """Write a query, or a whole `table`, to a file, and return the rows or tiles.

    The extension names the format; `.json` is as `.geojson`, and `.geojsons` as `.geojsonl`. A
    failure leaves any old file whole. A GeoPackage keeps all but `layer`, by default the file's
    name, and numbers the features in `ogc_fid` if the rows have a `fid` of their own.

    In GeoJSON, `id` names the column of the features' ids, and `rewind` winds rings as RFC 7946
    asks. A GeoPackage or GeoParquet file states the coordinates' `epoch`, a year such as 2021.5.
    An option that does not apply gets a warning.

        dump_file(conn, "map.gpkg", "SELECT * FROM wells WHERE depth > %s", [50], layer="deep")
    """
    from ewkb.arrow import read_batches

    given, kind = Path(path), format_named_by(Path(path))
    if (query is None) == (table is None):
        raise InvalidValueError(f"give either {option('query')} or {option('table')}")
    if query is None:
        warn_of_unused({"params": params}, "a table")
        params = None
    else:
        warn_of_unused({"schema": schema}, "a query")
    defaults = DumpOptions(given.stem.removesuffix(".shp"))
    asked = DumpOptions(layer or defaults.layer, escape_formulas, id, rewind, _checked(epoch))
    options = _applicable(asked, defaults, (kind.writes or "").split(), kind.name)
    target = given.resolve()  # a link stays a link

    # Imports take long enough for a server to end an idle transaction, so they come first.
    if kind is RASTER:
        from ewkb.files import _rasters

        require("rasterio", "rasterio")
    else:
        writer = kind.code("_writing")
        pyarrow.array([])  # the first one imports pandas
        if kind.driver:
            require("pyogrio", "files")

    with ExitStack() as held, replacing(target) as draft, _Transaction() as transaction:
        db = transaction.begin(conn)
        if query is None:
            found = run_sync(find_table(db, quote_table(db, table or "", schema)))
            query = f"SELECT * FROM {found.name}"
        if kind is RASTER:
            sent = request(db, query, params)
            tiles = _rasters.dump(db.conn, sent.query, sent.params, draft, transaction.end_early)
            return Count.of([Part(str(given), tiles, {})])
        padded = run_sync(_padded(db, query, params)) if kind.driver == SHAPEFILE else []
        rows = read_batches(db.origin or db.conn, query, params, batch_size=_BATCH)
        batches = transaction.ending_after(transaction.enter_context(rows))
        job = Job(kind, rows.schema, batches, target, draft, options, padded, held)
        writer.write(job)
        return Count.of([Part(str(given), job.count, {})])


class _Transaction(ExitStack):
    """Holds the connection in a transaction until the last row, and not while GDAL works.

    Outside a transaction, the server would store the whole result for the cursor.
    """

    def begin(self, conn: Connectable) -> BulkConnection:
        self._db, atomic = self.enter_context(connect(conn)), AsyncExitStack()
        run_sync(atomic.enter_async_context(self._db.atomic()))
        self.push(lambda *error: run_sync(atomic.__aexit__(*error)))
        return self._db

    def end_early(self) -> None:
        """End it now, unless it has written: a dump that fails must undo what its query did."""
        if not run_sync(self._db.fetch(_HAS_WRITTEN_QUERY)):
            self.close()

    def ending_after(self, rows: pyarrow.RecordBatchReader) -> Iterator[pyarrow.RecordBatch]:
        yield from rows
        self.end_early()


def _checked(epoch: object) -> float | None:
    if epoch is None:
        return None
    if isinstance(epoch, bool) or not isinstance(epoch, (int, float)):
        raise InvalidTypeError(f"{option_name('epoch')} is a number, not {brief(epoch)}")
    if not 0 < epoch < math.inf:
        raise InvalidValueError(f"{option_name('epoch')} is a year such as 2021.5, not {epoch}")
    return float(epoch)


def _applicable(
    asked: DumpOptions, defaults: DumpOptions, known: list[str], what: str
) -> DumpOptions:
    """Return the options that the format knows, and warn of any other that was given."""
    for name, value, default in zip(asked._fields, asked, defaults, strict=True):
        if value != default and name not in known:
            named = option(name, value if isinstance(value, bool) else None)
            warn(f"{named} is not used: it does not apply to {what}")
    return defaults._replace(**{name: getattr(asked, name) for name in known})


async def _padded(db: BulkConnection, query: Query, params: Any) -> list[int]:
    """Return the indexes of the `char(n)` columns, which Arrow does not tell from text."""
    asked = request(db, query, params)
    described = await db.describe(db.statement(asked.query, asked.params))
    return [at for at in range(described.nfields) if described.ftype(at) == _BPCHAR]
