"""Races with rasters: tiles into NumPy, and a large file into a table."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy
import psycopg
import rasterio

from benchmarks.race import Race, Runner
from ewkb import Raster
from ewkb.psycopg import register

TILE = 256


def terrain(side: int) -> Raster:
    """Rolling float32 heights with noise, which compress as badly as measured ones."""
    waves = 300 * numpy.sin(numpy.arange(side, dtype="float32") / 200)
    noise = numpy.random.default_rng(0).standard_normal((side, side), "float32")
    heights = 800 + waves + waves[:, None] + noise
    return Raster(heights, (30, 0, 400_000, 0, -30, 5_300_000), srid=32633, nodata=-9999)


def races(url: str, fetched_side: int = 8 * TILE, loaded_side: int = 24 * TILE) -> Iterator[Race]:
    with (
        psycopg.connect(url, autocommit=True) as plain,
        psycopg.connect(url, autocommit=True) as conn,
    ):
        plain.execute("CREATE EXTENSION IF NOT EXISTS postgis_raster")
        register(conn, rasters=True)
        yield _fetch(conn, plain, terrain(fetched_side))
        with tempfile.TemporaryDirectory() as folder:
            path, whole = Path(folder, "terrain.tif"), terrain(loaded_side)
            with rasterio.open(path, "w", **whole.profile) as file:
                file.write(whole.to_numpy())
            del whole
            yield _load(conn, url, path)
        plain.execute("DROP TABLE IF EXISTS tiles")


def _fetch(conn: psycopg.Connection[Any], plain: psycopg.Connection[Any], whole: Raster) -> Race:
    conn.execute("DROP TABLE IF EXISTS tiles; CREATE TABLE tiles (rid serial, rast raster)")
    rows = [[tile] for tile in whole.tiles(TILE)]
    conn.cursor().executemany("INSERT INTO tiles (rast) VALUES (%s)", rows)
    plain.execute("SET postgis.gdal_enabled_drivers = 'GTiff'")

    def cells(on: psycopg.Connection[Any], column: str, binary: bool = False) -> list[Any]:
        query = f"SELECT {column} FROM tiles ORDER BY rid"
        return [row[0] for row in on.execute(query, binary=binary).fetchall()]

    def from_tiff(data: bytes) -> Any:
        with rasterio.MemoryFile(data) as memory, memory.open() as dataset:
            return dataset.read()

    def pixels(arrays: Any) -> list[bytes]:
        return [array.tobytes() for array in arrays]

    def dumped() -> list[Any]:
        return [numpy.array(each, "f4") for each in cells(plain, "ST_DumpValues(rast, 1)", True)]

    return Race(
        f"{len(rows)} raster tiles into NumPy",
        Runner("ewkb", lambda: [tile.to_numpy() for tile in cells(conn, "rast")], pixels),
        [
            Runner(
                "undecoded hex",
                lambda: cells(plain, "rast"),
                lambda texts: [bytes.fromhex(text)[-4 * TILE * TILE :] for text in texts],
                at_most=1.2,
            ),
            Runner(
                "ST_AsTIFF, rasterio",
                lambda: list(map(from_tiff, cells(plain, "ST_AsTIFF(rast)", True))),
                pixels,
                faster=1,
            ),
            Runner("ST_DumpValues", dumped, pixels, faster=1),
        ],
    )


def _load(conn: psycopg.Connection[Any], url: str, path: Path) -> Race:
    def with_raster2pgsql() -> None:
        command = ["raster2pgsql", "-s", "32633", "-t", f"{TILE}x{TILE}", "-I", "-Y", path, "tiles"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as writer:
            psql = ["psql", "-Xq", "-v", "ON_ERROR_STOP=1", url]
            subprocess.run(psql, stdin=writer.stdout, check=True)

    def stored(_: object) -> list[Any]:
        return conn.execute("SELECT md5(ST_AsWKB(rast)) FROM tiles ORDER BY rid").fetchall()

    # A new process for each side, since starting Python and GDAL is part of the command's cost.
    command = [sys.executable, "-m", "ewkb", "load", path, "--db", url, "--table", "tiles"]
    ours = partial(subprocess.run, command, check=True, capture_output=True)
    drop = partial(conn.execute, "DROP TABLE IF EXISTS tiles")
    return Race(
        f"ewkb load, a GeoTIFF of {path.stat().st_size / 1e6:.0f} MB",
        Runner("ewkb", ours, stored, drop),
        [Runner("raster2pgsql, psql", with_raster2pgsql, stored, drop, faster=1)],
    )
