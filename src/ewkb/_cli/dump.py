"""Write a table or a query to a file, in the format that its extension names: .gpkg, .shp, .zip,
.geojson, .fgb, .parquet, or .tif for rasters. A failure leaves any old file whole."""

from __future__ import annotations

import argparse
from pathlib import Path

from ewkb._cli.database import add_connection_arguments, rows, session
from ewkb._cli.wording import tiles
from ewkb._errors import require


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path)
    add_connection_arguments(parser)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--table", metavar="NAME")
    source.add_argument("--query", metavar="SQL")
    parser.add_argument("--layer", metavar="NAME", help="in a GeoPackage; default: the file's name")


def run(arguments: argparse.Namespace) -> int:
    from ewkb._link import Link, finish
    from ewkb._rows import find_table, quote_table

    path: Path = arguments.file
    with session(arguments.db) as conn, conn.transaction():
        query, link = arguments.query, Link(conn)
        if query is None:
            name = quote_table(link, arguments.table, arguments.schema)
            query = f"SELECT * FROM {finish(find_table(link, name)).name}"
        if path.suffix.lower() in (".tif", ".tiff"):
            from ewkb.files import _rasters, replacing

            with replacing(path) as draft:
                done = _rasters.dump(conn, query, None, draft)
            skipped = f"; {done.left_out} left out" if done.left_out else ""
            print(f"Wrote {tiles(done)} to {path}{skipped}.")
            return 0
        require("pyarrow", "files")
        from ewkb._cli.files.targets import write_file

        print(f"Wrote {rows(write_file(conn, query, path, arguments.layer))} to {path}.")
    return 0
