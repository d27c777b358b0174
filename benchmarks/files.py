"""`ewkb load` and `ewkb dump` as processes of their own, beside `ogr2ogr`."""

from __future__ import annotations

import compileall
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import psycopg

import ewkb
from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload

EWKB = [sys.executable, "-m", "ewkb"]
OGR2OGR = ["ogr2ogr", "--config", "PG_USE_COPY", "YES"]
# What ogr2ogr needs to write the same file: no index that orders the rows, and the geometry.
FORMATS = {
    "GeoPackage": ("gpkg", []),
    "Shapefile": ("shp", []),
    "FlatGeobuf": ("fgb", ["-lco", "SPATIAL_INDEX=NO"]),
    "GeoJSON": ("geojson", []),
    "CSV": ("csv", ["-lco", "GEOMETRY=AS_WKT"]),
}
# Copies of the parcels, the formats, and the targets of a load and of a dump.
SIZES = [(1, list(FORMATS), 0.9, 1.0), (10, ["GeoPackage", "CSV"], 0.7, 0.9)]


def races(workload: Workload) -> Iterator[Race]:
    if workload.name != "parcels":
        return
    compileall.compile_dir(Path(ewkb.__file__).parent, quiet=1)  # as an install does
    url, rows = workload.url, len(workload.buffers)
    for copies, formats, load_target, dump_target in SIZES:
        _sql(
            url,
            f"""DROP TABLE IF EXISTS dumped; CREATE TABLE dumped AS
            SELECT id + {rows} * copy AS id, register, reference, owner, land_use, floors,
                built, area, price, surveyed, changed, g
            FROM generate_series(0, {copies - 1}) copy, parcels""",
        )
        _sql(url, "VACUUM ANALYZE dumped")
        for name in formats:
            with tempfile.TemporaryDirectory() as folder:
                work = f"{name}, {rows * copies:,} rows"
                yield _load(url, Path(folder), name, f"ewkb load of {work}", load_target)
                yield _dump(url, Path(folder), name, f"ewkb dump to {work}", dump_target)
    for suffix in ("gpkg", "fgb", "parquet"):  # of the last and largest table
        with tempfile.TemporaryDirectory() as folder:
            yield _box(url, Path(folder, f"loaded.{suffix}"), rows * copies)
    _sql(url, "DROP TABLE IF EXISTS dumped, loaded")


def _sql(url: str, query: str) -> Any:
    with psycopg.connect(url, autocommit=True) as conn:
        cursor = conn.execute(query)
        return cursor.description and cursor.fetchall()


def _command(*words: Any) -> Any:
    return partial(subprocess.run, words, check=True, capture_output=True)


def _loaded(url: str, _: object = None, only: str = "true") -> Any:
    """ogr2ogr rounds coordinates in text, and a Shapefile's polygons may be Multi."""
    columns = "SELECT f_geometry_column FROM geometry_columns WHERE f_table_name = 'loaded'"
    ((shape,),) = _sql(url, columns)
    summary = f"""count(*), sum(hashtext(id || owner)), sum(ST_NPoints("{shape}")),
        round(sum(ST_XMin("{shape}"))::numeric, 3)"""
    return _sql(url, f"SELECT {summary} FROM loaded WHERE {only.format(shape)}")


def _load(url: str, folder: Path, name: str, work: str, target: float) -> Race:
    path = folder / f"loaded.{FORMATS[name][0]}"
    _command(*EWKB, "dump", path, "--db", url, "--table", "dumped")()
    ours = [*EWKB, "load", path, "--db", url]
    theirs = [*OGR2OGR, "-f", "PostgreSQL", f"PG:{url}", path, "-nln", "loaded"]
    if name == "Shapefile":  # its own numeric(24,15) is too narrow for what it reads
        theirs += ["-lco", "PRECISION=NO", "-nlt", "PROMOTE_TO_MULTI"]
    if name == "CSV":
        ours += ["--srid", "4326"]
        theirs += ["-oo", "GEOM_POSSIBLE_NAMES=g", "-oo", "KEEP_GEOM_COLUMNS=NO"]
        theirs += ["-a_srs", "EPSG:4326"]
    result, drop = partial(_loaded, url), partial(_sql, url, "DROP TABLE IF EXISTS loaded")
    return Race(
        work,
        Runner("ewkb", _command(*ours), result, drop),
        [Runner("ogr2ogr", _command(*theirs), result, drop, at_most=target)],
    )


def _box(url: str, path: Path, rows: int) -> Race:
    """The parcels lie between -80 and 80 degrees, so the box has a hundredth of them."""
    if path.suffix == ".fgb":  # our own dump has no index
        _command(*OGR2OGR, path, f"PG:{url}", "dumped")()
    else:  # row groups are an index only if near rows are together
        query = "SELECT * FROM dumped" + " ORDER BY g" * (path.suffix == ".parquet")
        _command(*EWKB, "dump", path, "--db", url, "--query", query)()
    load = [*EWKB, "load", path, "--db", url]
    drop = partial(_sql, url, "DROP TABLE IF EXISTS loaded")
    inside = 'ST_Intersects("{}", ST_MakeEnvelope(0, 0, 16, 16, 4326))'
    return Race(
        f"ewkb load --bbox of 1% of {path.suffix}, {rows:,} rows",
        Runner("ewkb", _command(*load, "--bbox", "0,0,16,16"), partial(_loaded, url), drop),
        [Runner("the whole load", _command(*load), partial(_loaded, url, only=inside), drop, 0.2)],
    )


def _dump(url: str, folder: Path, name: str, work: str, target: float) -> Race:
    suffix, options = FORMATS[name]
    path = folder / "out" / f"loaded.{suffix}"

    def clear() -> None:
        shutil.rmtree(path.parent, ignore_errors=True)
        path.parent.mkdir()

    def result(_: object) -> Any:
        _command(*EWKB, "load", path, "--db", url, "--if-exists", "replace", "--no-spatial-index")()
        return _loaded(url)

    ours = _command(*EWKB, "dump", path, "--db", url, "--table", "dumped")
    theirs = _command(*OGR2OGR, path, f"PG:{url}", "dumped", *options)
    return Race(
        work,
        Runner("ewkb", ours, result, clear),
        [Runner("ogr2ogr", theirs, result, clear, at_most=target)],
    )
