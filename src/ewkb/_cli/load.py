"""Stream a GeoPackage, Shapefile, GeoJSON, FlatGeobuf, GeoParquet, CSV or GeoTIFF file into a
typed, indexed table with a primary key. A failure stores nothing."""

from __future__ import annotations

import argparse
import re
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ewkb._cli.convert import srid_option
from ewkb._cli.database import add_connection_arguments, rows, session
from ewkb._cli.tables import add_table_arguments
from ewkb._cli.wording import tiles
from ewkb._errors import InvalidValueError, require

RASTER_SUFFIXES = (".tif", ".tiff", ".gtx", ".vrt", ".img", ".asc", ".jp2", ".hgt")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path)
    add_connection_arguments(parser)
    add("--table", metavar="NAME", help="default: the name of the layer or the file, in lower case")
    add("--layer", metavar="NAME", help="of a file that has several")
    add(
        "--srid",
        type=srid_option,
        help="of a file without a CRS; with --reproject, of the new column",
    )
    add(
        "--if-exists",
        default="fail",
        type=lambda text: text.lower().replace("-", "_"),
        choices=("fail", "append", "delete_rows", "replace"),
    )
    add("--primary-key", metavar="NAMES", type=_names, help="default: the feature id, or a new one")
    add("--upsert-on", metavar="NAMES", type=_names, help="with --if-exists append")
    add(
        "--type",
        "--types",
        dest="types",
        metavar="COLUMN=TYPE",
        type=_column_type,
        action="append",
        default=[],
        help="the SQL type of a new column; may be repeated",
    )
    add("--reproject", action="store_true", help="transform to the column's SRID")
    add("--force-dims", action="store_true", help="drop or pad Z and M to fit the column")
    add("--no-spatial-index", dest="spatial_index", action="store_false")
    add("--tile-size", type=int, default=256, metavar="PIXELS", help="of a raster; default: 256")
    add_table_arguments(parser)


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _column_type(text: str) -> tuple[str, str]:
    name, equals, declared = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("expected COLUMN=TYPE, such as price='numeric(10,2)'")
    return name, declared


def run(arguments: argparse.Namespace) -> int:
    path: Path = arguments.file
    if not path.exists():
        raise InvalidValueError(f"there is no file {str(path)!r}")
    stem = re.sub(r"(?i)\.(shp|gpkg|geo)$", "", path.resolve().stem)
    table = arguments.table or re.sub(r"\W+", "_", arguments.layer or stem).strip("_").lower()
    progress = sys.stderr.isatty() and find_spec("tqdm") is not None
    load = _load_raster if path.suffix.lower() in RASTER_SUFFIXES else _load_features
    with session(arguments.db) as conn:
        print(load(conn, table, progress, arguments))
    return 0


def _load_features(conn: Any, table: str, progress: bool, arguments: argparse.Namespace) -> str:
    require("pyarrow", "files")
    from ewkb._cli.files.sources import open_source
    from ewkb._link import Link, finish
    from ewkb._tables import writing

    with open_source(arguments) as source:
        options = writing.Options(
            arguments.schema,
            arguments.if_exists,
            arguments.spatial_index,
            progress,
            arguments.primary_key or source.key,
            arguments.upsert_on,
            dict(arguments.types),
            arguments.reproject,
            arguments.force_dims,
        )
        count = finish(writing.write(Link(conn), table, source, options))
    return f"Stored {rows(count)} in {source.stored}."


def _load_raster(conn: Any, table: str, progress: bool, arguments: argparse.Namespace) -> str:
    from ewkb.files import _rasters

    for name in ("layer", "primary_key", "upsert_on", "types", "reproject", "force_dims"):
        if getattr(arguments, name):
            raise InvalidValueError(f"--{name.replace('_', '-')} does not apply to a raster")
    done = _rasters.load(
        conn,
        arguments.file,
        table,
        schema=arguments.schema,
        if_exists=arguments.if_exists,
        srid=arguments.srid,
        tile_size=arguments.tile_size,
        spatial_index=arguments.spatial_index,
        progress=progress,
    )
    return f"Stored {tiles(done)} in {table}."
