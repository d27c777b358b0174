"""Stream a file into a typed, indexed table with a primary key: GeoPackage, Shapefile, GeoJSON,
FlatGeobuf, GeoParquet, CSV, a spreadsheet, GeoTIFF or whatever else GDAL reads, also in a zip or
gzip file or a folder. A failure stores nothing."""

from __future__ import annotations

import argparse
import sys
from importlib.util import find_spec
from typing import Any

from ewkb._bulk.options import ROW_OPTIONS, TABLE_OPTIONS, Options
from ewkb._cli.database import plain_errors
from ewkb._cli.flags import (
    add_database_flags,
    add_option_flags,
    add_reading_flags,
    file_input,
    keywords,
    split_names,
)
from ewkb._cli.output import report
from ewkb._cli.wording import amount

EXAMPLES = """ewkb load parcels.gpkg --db postgresql://me@localhost/land
ewkb load changes.zip --table parcels --if-exists append --upsert-on parcel_id
ewkb load wells.csv --xy east,north --srid 25832 --type depth=real
ewkb load north.shp south.shp --table roads --where 'lanes > 1' --bbox 5.8,47.2,15,55
ewkb load dem.tif --constraints --overviews 2,4"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_database_flags(parser)
    add("--table", metavar="NAME", help="default: the name of the layer or the file, in lower case")
    add("--all-layers", action="store_true", help="load each into its own table, all or none")
    add_option_flags(parser, Options, TABLE_OPTIONS)
    add_reading_flags(parser)
    add_option_flags(parser.add_argument_group("features"), Options, ROW_OPTIONS)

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


def _factors(text: str) -> list[int]:
    try:
        return list(map(int, split_names(text)))
    except ValueError:
        raise argparse.ArgumentTypeError("expected whole numbers, such as 2,4") from None


def run(arguments: argparse.Namespace) -> int:
    from ewkb.files import load_file

    options = keywords(arguments)
    progress = sys.stderr.isatty() and find_spec("tqdm") is not None
    with plain_errors():
        count: Any = load_file(arguments.db, file_input(arguments), progress=progress, **options)
    for part in count.parts:
        shapes = ", ".join(f"{name} {declared}" for name, declared in part.shapes.items())
        hint = " Its attributes are all text; --infer-types finds numbers and dates."
        stored = f"Stored {amount(part.amount)} in {part.place}{shapes and f' ({shapes})'}."
        report(stored + hint * part.is_all_text)
    return 0
