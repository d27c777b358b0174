"""Write a table or a query to a file, in the format that its extension names: .gpkg, .shp, .zip,
.geojson, .geojsonl, .fgb, .parquet, .csv, or .tif for rasters. A GeoPackage keeps its other layers.
A failure leaves any old file whole."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from ewkb._cli.database import plain_errors
from ewkb._cli.flags import add_database_flags, keywords
from ewkb._cli.output import report
from ewkb._cli.wording import amount

EXAMPLES = """ewkb dump map.gpkg --table wells --layer wells
ewkb dump large.parquet --query 'SELECT * FROM parcels WHERE area > 1000'"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", type=Path, help="its extension names the format")
    add_database_flags(parser)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--table", metavar="NAME", help="a table or a view, to write whole")
    source.add_argument("--query", metavar="SQL", help="a query, to write its rows")
    add("--layer", metavar="NAME", help="in a GeoPackage; default: the file's name")
    add(
        "--no-escape-formulas",
        dest="escape_formulas",
        action="store_false",
        help="in CSV, put no ' before text that a spreadsheet would run",
    )
    add("--id", metavar="COLUMN", help="in GeoJSON, the column of the features' ids")
    add("--rewind", action="store_true", help="in GeoJSON, wind rings as RFC 7946 asks")
    add("--epoch", metavar="YEAR", type=float, help="of the coordinates, in .gpkg and .parquet")


def run(arguments: argparse.Namespace) -> int:
    from ewkb.files import dump_file

    with plain_errors():  # given the URL, the dump closes its connection after the last row
        count: Any = dump_file(arguments.db, arguments.file, **keywords(arguments))
    (part,) = count.parts
    left_out = getattr(part.amount, "left_out", 0)
    report(
        f"Wrote {amount(part.amount)} to {part.place}{f'; {left_out} left out' * bool(left_out)}."
    )
    return 0
