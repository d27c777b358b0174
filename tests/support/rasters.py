"""What the tests of rasters share. Import the fixtures by name."""

import os
from pathlib import Path

import numpy
import psycopg
import pytest
import rasterio

from ewkb import Raster
from ewkb.files import _rasters
from ewkb.files._replacing import replacing
from ewkb.psycopg import register
from tests.support import left_out

PIXELS = numpy.arange(2 * 30 * 50, dtype="i2").reshape(2, 30, 50)
DEM = Raster(PIXELS, (10, 1, 500_000, 2, -10, 6_000_000), srid=32633, nodata=-1)


@pytest.fixture(scope="module")
def raster_url(copy_of):
    with copy_of("CREATE EXTENSION postgis_raster CASCADE") as url:
        yield url


@pytest.fixture
def db(raster_url):
    """A connection that loads rasters, in a transaction that is undone."""
    with psycopg.connect(raster_url) as conn, conn.transaction(force_rollback=True):
        register(conn, rasters=True)
        yield conn


def geoid():
    """The EGM96 geoid, 1440 by 721 floats, from PROJ's data."""
    for folder in (os.environ.get("PROJ_DATA", "."), "/usr/share/proj"):
        if (path := Path(folder, "egm96_15.gtx")).exists():
            return path
    return left_out("the geoid grid is in Debian's package proj-data")


def save(path, raster=DEM, mask=None, **options):
    with rasterio.open(path, "w", **{**raster.profile, **options}) as dataset:
        dataset.write(raster.to_numpy())
        if mask is not None:
            dataset.write_mask(mask)
    return path


def dump_raster(db, query, path):
    with replacing(path) as draft:
        return _rasters.dump(db, query, None, draft)


def tiles(db, table="dem"):
    return [row[0] for row in db.execute(f"SELECT rast FROM {table} ORDER BY rid")]
