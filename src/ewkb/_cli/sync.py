"""Make a table equal to a file, touching only the rows that differ. It reads whatever `ewkb load`
does, but for rasters. A failure changes nothing, and so does a limit that is passed: the exit
status is then 1."""

from __future__ import annotations

import argparse
import json
import sys
from dataclasses import fields
from importlib.util import find_spec

from ewkb._bulk.sync.options import SyncOptions
from ewkb._bulk.sync.results import SyncError, SyncResult
from ewkb._cli.database import plain_errors
from ewkb._cli.flags import (
    add_database_flags,
    add_option_flags,
    add_reading_flags,
    file_input,
    split_names,
)
from ewkb._cli.output import report

EXAMPLES = """ewkb sync parcels.gpkg --key parcel_id --missing delete --db postgresql://me@localhost/land
ewkb sync north.zip --table parcels --key parcel_id --scope district=north --missing flag
ewkb sync wells.csv --key well --rejects bad_wells --dry-run --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_reading_flags(parser)
    add_database_flags(parser)
    add = parser.add_argument
    add("--table", metavar="NAME", help="default: the name of the layer or the file, in lower case")
    add("--key", metavar="NAMES", type=split_names, required=True, help="what tells rows apart")
    add_option_flags(parser, SyncOptions, [each.name for each in fields(SyncOptions)])
    add("--json", action="store_true", help="print the counts as JSON, also if a limit is passed")


def run(arguments: argparse.Namespace) -> int:
    from ewkb.sync import sync_table

    arguments.progress = sys.stderr.isatty() and find_spec("tqdm") is not None
    options = {each.name: getattr(arguments, each.name) for each in fields(SyncOptions)}
    try:
        with plain_errors():
            result = sync_table(arguments.db, arguments.table, file_input(arguments), **options)
    except SyncError as error:
        if arguments.json:
            print(_as_json(error.result, error.option))
        raise
    if arguments.json:
        report(_as_json(result, None))
    else:
        report("\n  ".join(map(str, [result, *result.bad_rows])))
    return 0


def _as_json(result: SyncResult, stopped_by: str | None) -> str:
    public = {name: value for name, value in vars(result).items() if not name.startswith("_")}
    bad_rows = [row._asdict() for row in result.bad_rows]
    return json.dumps(public | {"bad_rows": bad_rows, "stopped_by": stopped_by})
