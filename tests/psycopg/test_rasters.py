# ruff: noqa: F811
import asyncio
import math

import numpy
import psycopg
import pytest
from psycopg import sql

import ewkb
from ewkb import Raster
from ewkb.psycopg import copy_rows, register, register_async
from tests.support import one
from tests.support.rasters import db, raster_url  # noqa: F401
from tests.support.samples import RASTER_BANDS, RASTER_HEADER, RASTERS

SKEWED = (2, 0.5, 100, 0.25, -3, 200)
SMALL = Raster([[1, 2, 3], [4, 5, 6]], SKEWED, srid=3857, nodata=5)


def test_what_postgis_makes_of_any_bytes_we_make_too(db):
    has_float16 = one(db, "SELECT postgis_lib_version() >= '3.7'")
    for text in RASTERS + [f"{RASTER_HEADER}{band}" for band in ("640701020304", "240701020304")]:
        raster = Raster.from_wkb(text)
        if text.endswith(RASTER_BANDS["16BF"][0]) and not has_float16:
            continue
        query = "SELECT %s::text::raster, ST_AsWKB(%s)"
        assert db.execute(query, [text, raster]).fetchone() == (raster, raster.wkb)
        for number, band in enumerate(raster.bands, 1):
            if band.path is None:
                values = one(db, "SELECT ST_DumpValues(%s, %s::int)", [raster, number])
                assert band.to_numpy(masked=True).tolist() == values
                last = one(db, "SELECT ST_Value(%s, %s::int, 2, 2, false)", [raster, number])
                assert band.to_numpy()[1, 1] == last


def test_the_grid_is_postgiss(db):
    a, b, x, d, e, y = SKEWED
    metadata = db.execute("SELECT * FROM ST_MetaData(%s)", [SMALL]).fetchone()
    assert metadata == (x, y, 3, 2, a, e, b, d, 3857, 1)
    assert one(db, "SELECT ST_Envelope(%s)", [SMALL]).bounds == SMALL.bounds
    assert one(db, "SELECT ST_Value(%s, 3, 1)", [SMALL]) == 3
    assert [row[0] for row in db.execute("SELECT ST_Tile(%s, 2, 1)", [SMALL])] == [
        *SMALL.tiles((2, 1))
    ]


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize("nodata", [0, 1, -9999, math.nan, math.inf, -3.4028234663852886e38])
def test_the_mask_is_postgiss(db, dtype, nodata):
    near = [nodata + gap for gap in (0, 1e-8, -1e-7, 1.1920929e-7, 1.2e-7, 2e-7, 1e-6, 1e-3)]
    far = [math.inf, -math.inf, math.nan, 3.4028234663852886e38, 7]
    raster = Raster(numpy.array([near + far], dtype), SKEWED, nodata=nodata)
    (values,) = one(db, "SELECT ST_DumpValues(%s, 1)", [raster])
    assert raster.to_numpy(masked=True).mask.ravel().tolist() == [each is None for each in values]


def test_arrays_domains_literals_and_copy(db):
    db.execute("CREATE DOMAIN tile AS raster; CREATE TABLE t (r raster, d tile, many tile[])")
    register(db, rasters=True)
    row = (SMALL, SMALL, [SMALL, None])
    db.execute("INSERT INTO t VALUES (%s, %t, %s)", row)
    db.execute(sql.SQL("INSERT INTO t VALUES ({}, {}, {})").format(*row))
    copy_rows(db, "t", [row, (SMALL.wkb.hex(), SMALL, row[2])])
    with db.cursor().copy("COPY t FROM STDIN") as copy:
        copy.write_row(row)
    assert db.execute("SELECT * FROM t").fetchall() == [row] * 5
    assert one(db, "SELECT %s", [[[SMALL], [None]]]) == [[SMALL], [None]]


def test_results_stay_hex_unless_asked(raster_url):
    digits = SMALL.wkb.hex().upper()
    with psycopg.connect(raster_url) as conn:
        register(conn)
        row = conn.execute("SELECT %(r)s, ARRAY[%(r)s]", {"r": SMALL}).fetchone()
        assert row == (digits, f"{{{digits}}}")


def test_an_async_connection_loads_rasters_off_the_search_path(raster_url):
    async def fetch():
        async with await psycopg.AsyncConnection.connect(raster_url) as conn:
            await conn.execute("SET search_path = ''")
            await register_async(conn, rasters=True)
            return await (await conn.execute("SELECT %s", [[SMALL]])).fetchone()

    assert asyncio.run(fetch()) == ([SMALL],)


def test_a_database_without_rasters_says_how_to_get_them(fresh_url):
    with psycopg.connect(fresh_url) as conn, pytest.raises(ewkb.Error, match="postgis_raster"):
        register(conn, rasters=True)
