"""From a query to a file."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ewkb._errors import InvalidValueError
from ewkb._link import finish
from ewkb._rows import find_table, quote_table
from ewkb._tables import connection
from ewkb.arrow import read_batches
from ewkb.files._formats import RASTER, format_named_by, refuse_options
from ewkb.files._notices import option
from ewkb.files._replacing import replacing
from ewkb.files._results import Count, Part
from ewkb.files._writing.job import Job

_BATCH = 16_384


def dump_file(
    conn: connection.Connectable,
    path: str | os.PathLike[str],
    query: connection.Query | None = None,
    params: Any = None,
    *,
    table: str | None = None,
    schema: str | None = None,
    layer: str | None = None,
    escape_formulas: bool = True,
) -> int:
    """Write a query, or a whole `table`, to a file, and return the rows or tiles.

    The extension names the format. A GeoPackage keeps its other layers, and a failure leaves any
    old file whole.

        dump_file(conn, "map.gpkg", "SELECT * FROM wells WHERE depth > %s", [50], layer="deep")
    """
    given, kind = Path(path), format_named_by(Path(path))
    if (query is None) == (table is None):
        raise InvalidValueError(f"give either {option('query')} or {option('table')}")
    refuse_options(
        {"params": params} if query is None else {"schema": schema},
        (),
        "a query" if table is None else "a table",
    )
    options = {"layer": layer, "escape_formulas": escape_formulas and None}
    refuse_options(options, (kind.writes or "").split(), kind.name)
    target = given.resolve()  # a link stays a link
    with ExitStack() as held, replacing(target) as draft:
        if kind is RASTER:
            amount = _dump_tiles(conn, query, params, table, schema, draft)
        else:
            with _rows(conn, query, params, table, schema) as rows:
                name = layer or given.stem.removesuffix(".shp")
                job = Job(kind, rows, target, draft, name, escape_formulas, held)
                kind.code("_writing").write(job)
                amount = job.count
    return Count.of([Part(str(given), amount, {})])


def _whole(link: Any, table: str, schema: str | None) -> str:
    return f"SELECT * FROM {finish(find_table(link, quote_table(link, table, schema))).name}"


def _dump_tiles(
    conn: Any, query: Any, params: Any, table: str | None, schema: str | None, draft: Path
) -> Any:
    from ewkb.files import _rasters

    with connection.connect(conn) as link:
        asked = connection.request(
            conn, query if table is None else _whole(link, table, schema), params
        )
        return _rasters.dump(link.conn, asked.query, asked.params, draft)


@contextmanager
def _rows(
    conn: Any, query: Any, params: Any, table: str | None, schema: str | None
) -> Iterator[Any]:
    with ExitStack() as stack:
        if not hasattr(query, "compile"):  # SQLAlchemy's statement needs SQLAlchemy's connection
            link = stack.enter_context(connection.connect(conn))
            conn = link.conn
            if conn.autocommit:  # or the server would store the whole result for the cursor
                stack.enter_context(conn.transaction())
            query = query if table is None else _whole(link, table, schema)
        yield stack.enter_context(read_batches(conn, query, params, batch_size=_BATCH))
