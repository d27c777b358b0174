"""What the tests of rasters share. Import the fixtures by name."""

import os
from pathlib import Path

import psycopg
import pytest

from ewkb.psycopg import register
from tests.support import left_out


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
