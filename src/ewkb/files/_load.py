"""From a file to tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Literal

from ewkb._bulk.catalog import check_table_name, dot_advice, quote_table
from ewkb._bulk.options import ROW_OPTIONS, TABLE_OPTIONS, IfExists, Key, Options
from ewkb._bulk.progress import Progress
from ewkb._db.connectable import Connectable, connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._wording import option
from ewkb.files._finding import Contents
from ewkb.files._formats import RASTER, warn_of_unused
from ewkb.files._input import File, FileInput, applicable, as_file, source
from ewkb.files._reading.layer import Entry, Reading
from ewkb.files._reading.storing import OpenedInput, store, table_or_error
from ewkb.files._reading.uniting import in_file
from ewkb.files._results import Count, Part


def layers(path: File) -> list[str]:
    """Name the layers and raster datasets of a file, an archive or a folder.

    for name in layers("map.gpkg"):
        print(name)
    """
    with Contents(as_file(path), Reading()) as contents:
        return [entry.name for entry in contents.every()]


def load_file(
    conn: Connectable,
    path: File | Iterable[File] | FileInput,
    table: str | None = None,
    *,
    schema: str | None = None,
    layer: str | None = None,
    all_layers: bool = False,
    srid: int | None = None,
    if_exists: IfExists = "fail",
    spatial_index: bool = True,
    progress: Progress = None,
    primary_key: Key = None,
    upsert_on: Key = None,
    skip_unchanged: bool = False,
    types: Mapping[str, str] | None = None,
    rename: Mapping[str, str] | None = None,
    columns: str | Sequence[str] | None = None,
    where: str | None = None,
    bbox: str | Sequence[float] | None = None,
    geometry: bool = True,
    reproject: bool = False,
    force_dims: bool = False,
    column: str | None = None,
    xy: str | Sequence[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    empty: Literal["error", "keep", "skip"] | None = None,
    infer_types: bool = False,
    tile_size: int | tuple[int, int] | None = None,
    nodata: float | None = None,
    constraints: bool = False,
    overviews: Sequence[int] = (),
    skip_empty: bool = False,
) -> int:
    """Store a file's features or its raster, all or nothing, and return the rows or tiles.

    `path` may also be a binary file object, or a list of files for one table. The content tells the
    format. `table` defaults to the name of the layer or the file, in lower case with underscores; a
    dot in it names no schema. An option that does not apply to the file gets a warning.

    `columns` are the attributes to keep, beside the feature id and the geometry, which
    `geometry=False` leaves out. `where` is a condition in PostgreSQL's SQL on the file's columns,
    and must not be made of untrusted text. `bbox` is west, south, east and north in degrees, and
    keeps the features that intersect it. `infer_types` gives a CSV file's columns the types that
    all their cells fit.

    `xy` defaults to one pair named `lon`, `lng`, `long` or `longitude` and `lat` or `latitude`,
    in 4326 or another geographic `srid`. The two stay in the table as numbers. A latitude beyond 90
    and a longitude beyond 360 are errors. So is `500,000` in a pair that is not in degrees, unless
    semicolons separate the cells. `encoding` is also for a Shapefile without a right `.cpg`.

    Options may name a column in another letter case, and a table that exists may have any name for
    its one geometry column. A name that PostgreSQL keeps for itself, such as `xmin`, gets an
    underscore. Parquet's `name=value` folders and a named index of pandas are columns. A string of
    GeoJSON stays a string in a JSON column, and loses its quotes in any other.

        load_file(conn, "wells.csv", xy=("east", "north"), srid=25832, types={"depth": "real"})
    """
    arguments = dict(locals())
    check_table_name(table)
    file = source(path, **{name: arguments[name] for name in source.__kwdefaults__ or ()})
    options = Options.from_arguments(arguments)
    of_tables, of_rows, of_tiles = (
        {name: arguments[name] for name in names}
        for names in (TABLE_OPTIONS, ROW_OPTIONS, RASTER.reads.split())
    )

    async def load_all(db: BulkConnection) -> list[Part]:
        parts = []
        async with db.atomic():
            if table and schema is None:
                await _check_dots(db, table)
            for name, entries in tables.items():
                with _naming_layer(entries[0], all_layers):
                    if name in opened:
                        parts.append(await store(db, opened[name], name, options))
                    else:
                        parts.append(_load_rasters(db, entries, name, srid, of_tables | of_tiles))
        return parts

    with ExitStack() as stack:
        reading, srid = file._reading, file._reading.srid
        if all_layers:
            if table or file._layer:
                one = option("table" if table else "layer")
                raise InvalidValueError(f"give {one} or {option('all_layers', True)}, not both")
            single = {"types": types, "rename": reading.rename, "columns": reading.columns}
            warn_of_unused(single, f"several tables, which {option('all_layers', True)} makes")
            options = replace(options, types=None)
            reading = reading._replace(rename={}, columns=None)
            tables = file._all_layers(stack)
        else:
            default, entries = file._one_layer(stack)
            tables = {table or table_or_error(default): entries}
        every = [entry for entries in tables.values() for entry in entries]
        reading = applicable(every, reading, of_rows | of_tiles)
        reading = reading._replace(reproject=reproject, is_one_of_many=all_layers)
        opened = {}
        for name, entries in tables.items():
            if not _are_rasters(entries):
                with _naming_layer(entries[0], all_layers):
                    opened[name] = stack.enter_context(OpenedInput(entries, reading, name))
                    if len(opened) == 1:
                        opened[name].read_ahead()
        with connect(conn) as db:  # only now, since a server may end a session that is idle
            return Count.of(run_sync(load_all(db)))


@contextmanager
def _naming_layer(entry: Entry, is_one_of_many: bool) -> Iterator[None]:
    try:
        yield
    except Error as error:
        if is_one_of_many:
            add_context(error, f"layer {entry.name!r}")
        raise


def _are_rasters(entries: list[Entry]) -> bool:
    kinds = {entry.format is RASTER: entry.shown for entry in entries}
    if len(kinds) > 1:
        raise InvalidValueError(
            f"{kinds[True]} is a raster and {kinds[False]} is none, so they cannot share a table"
        )
    return True in kinds


def _load_rasters(
    db: BulkConnection, entries: list[Entry], table: str, srid: int | None, options: dict[str, Any]
) -> Part:
    """Load the first file as `if_exists` asks, and append the others."""
    from ewkb.files import _rasters

    # The map is applied once, here: the schemas of overviews come from the catalog.
    options = options | {"schema": db.schemas.get(options["schema"], options["schema"])}
    loaded = []
    for entry in entries:
        with in_file(entry.shown, len(entries) > 1):
            tiles = _rasters.load(
                db.conn, entry.path, table, layer=entry.layer, srid=srid, **options
            )
        loaded.append(tiles)
        options["if_exists"] = "append"
    if len(loaded) > 1:  # they have no one size
        tiles = tiles._replace(count=sum(each.count for each in loaded), width=0, height=0)
    return Part(table, tiles, {})


async def _check_dots(db: BulkConnection, table: str) -> None:
    """Refuse a new table such as `public.roads`, which would become `public."public.roads"`."""
    schema, dot, _ = table.partition(".")
    query = """SELECT FROM pg_catalog.pg_namespace
        WHERE nspname = %s AND pg_catalog.to_regclass(%s) IS NULL"""
    if dot and await db.fetch(query, [schema, quote_table(db, table, None)]):
        raise InvalidValueError(dot_advice(table))
