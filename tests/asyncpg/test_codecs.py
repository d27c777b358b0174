import asyncio

import asyncpg
import pytest
import shapely

import ewkb
from ewkb import Box2D, Box3D, Point
from ewkb.asyncpg import register
from tests.support.samples import ALL

POINT = Point(1, 2, srid=4326)


def run(url, body, setup="", **options):
    async def main():
        conn = await asyncpg.connect(url)
        try:
            await conn.execute(setup or "SELECT")
            await register(conn, **options)
            return await body(conn)
        finally:
            await conn.close()

    return asyncio.run(main())


def test_every_sample_goes_both_ways(url):
    async def body(conn):
        query = "SELECT $1::geometry, ST_AsEWKB($1::geometry), ST_AsEWKB($2::text::geometry)"
        for text in ALL:
            value, sent, parsed = await conn.fetchrow(query, ewkb.from_wkt(text), text)
            assert value.ewkb == sent == parsed

    run(url, body)


def test_any_form_arrays_boxes_records_and_domains(url):
    async def body(conn):
        for form in (POINT.ewkt, POINT.ewkb, POINT.to_shapely(), ewkb.to_geojson(POINT)):
            assert await conn.fetchval("SELECT $1::geography", form) == POINT
        pair = ewkb.MultiPoint([POINT, POINT])
        for items in ([POINT, None, pair], [[POINT], [pair]], [], None):
            assert await conn.fetchval("SELECT $1::geometry[]", items) == items
        boxes = Box2D(0, 1, 2, 3), Box3D(0, 1, 2, 3, 4, 5)
        assert tuple(await conn.fetchrow("SELECT $1::box2d, $2::box3d", *boxes)) == boxes
        assert dict(await conn.fetchval("SELECT ST_Dump($1)", pair)) == {"path": [1], "geom": POINT}
        assert await conn.fetchval("SELECT ST_MinimumBoundingRadius($1)", POINT) == (POINT, 0)
        assert await conn.fetchval("SELECT ARRAY[$1::spot]", POINT) == [POINT]
        with pytest.raises(asyncpg.DataError, match=r"\$1.*Point\(x, y\)"):
            await conn.fetchval("SELECT $1::geometry", (1, 2))

    run(url, body, "CREATE DOMAIN spot AS geometry(Point, 4326)")


def test_copy_stores_what_insert_does(url):
    async def body(conn):
        rows = [(Point(1, 2), "POINT(1 2)", [POINT]), (None, None, None)]
        await conn.copy_records_to_table("t", records=rows)
        await conn.executemany("INSERT INTO t VALUES ($1, $2, $3)", rows)
        with pytest.raises(asyncpg.PostgresError, match="SRID"):
            await conn.copy_records_to_table("t", records=[(Point(1, 2, srid=3857), None, None)])
        return list(map(tuple, await conn.fetch("TABLE t")))

    setup = "CREATE TABLE t (g geometry(Point, 4326), h geography(Point), i geometry[])"
    assert run(url, body, setup) == [(POINT, POINT, [POINT]), (None, None, None)] * 2


def test_results_may_be_shapely(url):
    found = run(url, lambda conn: conn.fetchval("SELECT $1::geometry", POINT), load_as="shapely")
    assert (found, shapely.get_srid(found)) == (shapely.Point(1, 2), 4326)


def test_it_fits_a_pool_with_postgis_in_any_schema(off_path_url):
    async def main():
        async with asyncpg.create_pool(off_path_url, init=register, min_size=1, max_size=2) as pool:
            query = 'SELECT $1::"Geo Stuff".geometry'
            assert (
                await asyncio.gather(*(pool.fetchval(query, POINT) for _ in "abc")) == [POINT] * 3
            )
            async with pool.acquire() as conn:
                await register(conn)
            with pytest.raises(ewkb.Error, match="init=register"):
                await register(pool)

    asyncio.run(main())


def test_a_missing_extension_is_named(bare_url):
    with pytest.raises(ewkb.Error, match="CREATE EXTENSION postgis;"):
        run(bare_url, None)
    with pytest.raises(ewkb.Error, match="CREATE EXTENSION postgis_raster;"):
        run(bare_url, None, "CREATE EXTENSION postgis", rasters=True)


def test_rasters_are_hex_unless_they_are_asked_for(fresh_url):
    query = "SELECT ST_AddBand(ST_MakeEmptyRaster(2, 1, 0, 0, 1), '8BUI'::text, 7)"
    text = run(fresh_url, lambda conn: conn.fetchval(query), "CREATE EXTENSION postgis_raster")

    async def body(conn):
        raster = await conn.fetchval(query)
        assert raster.wkb.hex().upper() == text
        assert await conn.fetchval("SELECT $1::raster[]", [raster, None]) == [raster, None]

    run(fresh_url, body, rasters=True)
