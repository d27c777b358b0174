"""Stream a file into a typed, indexed table with a primary key: GeoPackage, Shapefile, GeoJSON,
FlatGeobuf, GeoParquet, CSV, a spreadsheet, GeoTIFF or whatever else GDAL reads, also in a zip or
gzip file or a folder. A failure stores nothing."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ewkb._cli.database import session
from ewkb._cli.flags import add_database_flags, add_text_flags, keywords, srid_flag
from ewkb._cli.wording import amount

EXAMPLES = """ewkb load parcels.gpkg --db postgresql://me@localhost/land
ewkb load changes.zip --table parcels --if-exists append --upsert-on parcel_id
ewkb load wells.csv --xy east,north --srid 25832 --type depth=real
ewkb load dem.tif --constraints --overviews 2,4"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="a file, an archive or a folder")
    add_database_flags(parser)
    add("--table", metavar="NAME", help="default: the name of the layer or the file, in lower case")
    add("--layer", metavar="NAME", help="of a file that has several layers or raster datasets")
    add("--all-layers", action="store_true", help="load each into its own table, all or none")
    add(
        "--srid",
        type=srid_flag,
        help="of a file without a CRS; with --reproject, of the new column",
    )
    add(
        "--if-exists",
        default="fail",
        type=lambda text: text.lower().replace("-", "_"),
        choices=("fail", "append", "delete_rows", "replace"),
        help="what to do if the table exists (default: fail)",
    )
    add(
        "--no-spatial-index",
        dest="spatial_index",
        action="store_false",
        help="give a new table no GiST index",
    )

    add = parser.add_argument_group("features").add_argument
    add("--primary-key", metavar="NAMES", type=_names, help="default: the feature id, or a new one")
    add("--upsert-on", metavar="NAMES", type=_names, help="with --if-exists append")
    add("--skip-unchanged", action="store_true", help="with --upsert-on: rewrite no equal row")
    add(
        "--type",
        "--types",
        dest="types",
        metavar="COLUMN=TYPE",
        type=_assignment,
        action="append",
        help="the SQL type of a new column; may be repeated",
    )
    add(
        "--rename",
        metavar="OLD=NEW",
        type=_assignment,
        action="append",
        help="give a column another name; may be repeated",
    )
    add("--reproject", action="store_true", help="transform to the column's SRID")
    add("--force-dims", action="store_true", help="drop or pad Z and M to fit the column")

    tables = parser.add_argument_group("CSV and other tables")
    tables.add_argument(
        "--xy",
        metavar="X,Y",
        type=_names,
        help="the columns of points; default: longitude and latitude",
    )
    add_text_flags(tables, empty=None)

    add = parser.add_argument_group("rasters").add_argument
    add("--tile-size", type=int, metavar="PIXELS", help="the side of a tile; default: 256")
    add(
        "--nodata",
        type=float,
        metavar="VALUE",
        help="marks missing pixels, if the file has no such value",
    )
    add("--constraints", action="store_true", help="add those that raster_columns shows")
    add(
        "--overviews",
        type=_factors,
        default=(),
        metavar="2,4",
        help="make coarser tables, by these factors",
    )
    add("--skip-empty", action="store_true", help="leave out tiles that are all nodata")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _factors(text: str) -> list[int]:
    try:
        return list(map(int, _names(text)))
    except ValueError:
        raise argparse.ArgumentTypeError("expected whole numbers, such as 2,4") from None


def _assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("expected a column, = and a value, such as price=numeric")
    return name, value


def run(arguments: argparse.Namespace) -> int:
    from ewkb.files import load_file

    options = keywords(arguments)
    options |= {name: dict(options[name] or ()) for name in ("types", "rename")}
    progress = sys.stderr.isatty() and find_spec("tqdm") is not None
    with session(arguments.db) as conn:
        count: Any = load_file(conn, arguments.file, progress=progress, **options)
    for part in count.parts:
        shapes = ", ".join(f"{name} {declared}" for name, declared in part.shapes.items())
        print(f"Stored {amount(part.amount)} in {part.place}{shapes and f' ({shapes})'}.")
    return 0
