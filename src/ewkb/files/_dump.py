"""From a query to a file."""

from __future__ import annotations

import os
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ewkb._bulk.catalog import find_table, quote_table
from ewkb._db.connectable import Connectable, connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._db.queries import Query, request
from ewkb._errors import InvalidValueError
from ewkb._wording import option
from ewkb.files._formats import RASTER, format_named_by, refuse_options
from ewkb.files._gdal import SHAPEFILE
from ewkb.files._replacing import replacing
from ewkb.files._results import Count, Part
from ewkb.files._writing.job import Job

_BATCH = 16_384
_BPCHAR = 1042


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
) -> int:
    """Write a query, or a whole `table`, to a file, and return the rows or tiles.

    The extension names the format; `.json` is as `.geojson`, and `.geojsons` as `.geojsonl`. A
    failure leaves any old file whole. A GeoPackage keeps all but `layer`, by default the file's
    name, and numbers the features in `ogc_fid` if the rows have a `fid` of their own.

        dump_file(conn, "map.gpkg", "SELECT * FROM wells WHERE depth > %s", [50], layer="deep")
    """
    from ewkb.arrow import read_batches  # with pyproj, which a load may do without

    given, kind = Path(path), format_named_by(Path(path))
    if (query is None) == (table is None):
        raise InvalidValueError(f"give either {option('query')} or {option('table')}")
    refuse_options(
        {"params": params} if query is None else {"schema": schema},
        (),
        "a query" if table is None else "a table",
    )
    stem = given.stem.removesuffix(".shp")
    options = {
        "layer": None if layer == stem else layer,
        "escape_formulas": escape_formulas and None,
    }
    refuse_options(options, (kind.writes or "").split(), kind.name)
    target = given.resolve()  # a link stays a link

    async def write(db: BulkConnection, query: Any, draft: Path, held: ExitStack) -> Any:
        # Outside a transaction, the server would store the whole result for the cursor.
        async with db.atomic():
            if query is None:
                found = await find_table(db, quote_table(db, table or "", schema))
                query = f"SELECT * FROM {found.name}"
            if kind is RASTER:
                from ewkb.files import _rasters

                asked = request(db, query, params)
                return _rasters.dump(db.conn, asked.query, asked.params, draft)
            padded = await _padded(db, query, params) if kind.driver == SHAPEFILE else []
            with read_batches(db.origin or db.conn, query, params, batch_size=_BATCH) as rows:
                job = Job(kind, rows, target, draft, layer or stem, escape_formulas, padded, held)
                kind.code("_writing").write(job)
            return job.count

    with ExitStack() as held, replacing(target) as draft, connect(conn) as db:
        amount = run_sync(write(db, query, draft, held))
    return Count.of([Part(str(given), amount, {})])


async def _padded(db: BulkConnection, query: Any, params: Any) -> list[int]:
    """Return the places of the `char(n)` columns, which Arrow does not tell from text."""
    asked = request(db, query, params)
    shape = await db.describe(db.statement(asked.query, asked.params))
    return [at for at in range(shape.nfields) if shape.ftype(at) == _BPCHAR]
