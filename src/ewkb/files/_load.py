"""From a file to tables."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

from ewkb._bulk.catalog import quote_table
from ewkb._bulk.options import ROW_OPTIONS, TABLE_OPTIONS, IfExists, Key, Options
from ewkb._bulk.progress import Progress
from ewkb._db.connectable import Connectable, connect
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._finding import Contents
from ewkb.files._formats import RASTER, warn_of_unused
from ewkb.files._input import FileInput, applicable, source, table_name
from ewkb.files._reading.layer import Entry, Reading
from ewkb.files._reading.storing import OpenedLayer, store
from ewkb.files._results import Count, Part


def layers(path: str | os.PathLike[str]) -> list[str]:
    """Name the layers and raster datasets of a file, an archive or a folder.

    for name in layers("map.gpkg"):
        print(name)
    """
    with Contents(Path(path), Reading()) as contents:
        return [entry.name for entry in contents.every()]


def load_file(
    conn: Connectable,
    path: str | os.PathLike[str] | FileInput,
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
    reproject: bool = False,
    force_dims: bool = False,
    column: str | None = None,
    xy: str | Sequence[str] | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    empty: Literal["error", "keep", "skip"] | None = None,
    tile_size: int | tuple[int, int] | None = None,
    nodata: float | None = None,
    constraints: bool = False,
    overviews: Sequence[int] = (),
    skip_empty: bool = False,
) -> int:
    """Store a file's features or its raster, all or nothing, and return the rows or tiles.

    The content tells the format. `table` defaults to the name of the layer or the file, in lower
    case with underscores; a dot in it names no schema. An option that does not
    apply to the file gets a warning.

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
    file = source(path, **{name: arguments[name] for name in source.__kwdefaults__ or ()})
    reading, layer = file._reading._replace(reproject=reproject), file._layer
    options = Options.from_arguments(arguments)
    of_tables, of_rows, of_tiles = (
        {name: arguments[name] for name in names}
        for names in (TABLE_OPTIONS, ROW_OPTIONS, RASTER.reads.split())
    )

    async def load(db: BulkConnection, entry: Entry, name: str) -> Part:
        if entry.format is not RASTER:
            with OpenedLayer(entry, reading._replace(is_one_of_many=all_layers), name) as opened:
                return await store(db, opened, options)
        from ewkb.files import _rasters

        # The map is applied once, here: the schemas of overviews come from the catalog.
        asked = of_tables | of_tiles | {"schema": db.schemas.get(schema, schema)}
        tiles = _rasters.load(
            db.conn, entry.path, name, layer=entry.layer, srid=reading.srid, **asked
        )
        return Part(name, tiles, {})

    async def load_all(db: BulkConnection, entries: dict[str, Entry]) -> list[Part]:
        parts = []
        async with db.atomic():
            if table and schema is None:
                await _check_dots(db, table)
            for name, entry in entries.items():
                try:
                    parts.append(await load(db, entry, name))
                except Error as error:
                    if all_layers:
                        add_context(error, f"layer {entry.name!r}")
                    raise
        return parts

    with Contents(file._path, reading) as contents:
        if all_layers:
            if table or layer:
                one = option("table" if table else "layer")
                raise InvalidValueError(f"give {one} or {option('all_layers', True)}, not both")
            single = {"types": types, "rename": reading.rename}
            warn_of_unused(single, f"several tables, which {option('all_layers', True)} makes")
            options, reading = replace(options, types=None), reading._replace(rename={})
            entries = _by_table(contents.every())
            contents.warn_of_others()
        else:
            entries = {table or file._table: contents.one(layer)}
        reading = applicable(list(entries.values()), reading, of_rows | of_tiles)
        with connect(conn) as db:
            return Count.of(run_sync(load_all(db, entries)))


def _by_table(entries: list[Entry]) -> dict[str, Entry]:
    names = [table_name(entry.name) for entry in entries]
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InvalidValueError(
            f"several layers would go into the table {name!r}; load each with {option('layer')}"
            f" and {option('table')}"
        )
    return dict(zip(names, entries, strict=True))


async def _check_dots(db: BulkConnection, table: str) -> None:
    """A table's name is exact, so `public.roads` would become `public."public.roads"`."""
    schema, dot, name = table.partition(".")
    query = """SELECT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = %s)
        WHERE pg_catalog.to_regclass(%s) IS NULL"""
    if dot and (found := await db.fetch(query, [schema, quote_table(db, table, None)])):
        message = (
            f"the table {table!r} has a dot in its name; give {option('schema', schema)} and"
            f" {option('table', name)}, or any {option('schema')} if the dot is meant"
        )
        if found[0][0]:
            raise InvalidValueError(message)
        warn(message)
