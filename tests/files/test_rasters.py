# ruff: noqa: F811
import re
import shutil
import subprocess
import tracemalloc

import numpy
import psycopg
import pytest
import rasterio
from numpy.testing import assert_array_equal

import ewkb
from ewkb import Raster
from ewkb.files import dump_file
from ewkb.files._rasters import load as load_raster
from tests.support import left_out, one
from tests.support.rasters import DEM, db, dump_raster, geoid, raster_url, save, tiles  # noqa: F401
from tests.support.samples import RASTER_OUT_DB


def read(path):
    with rasterio.open(path) as dataset:
        return Raster.from_rasterio(dataset)


@pytest.fixture
def dem(tmp_path):
    return save(tmp_path / "dem.tif")


def test_the_geoid_is_stored_as_raster2pgsql_stores_it_and_comes_back(db, tmp_path):
    if not shutil.which("raster2pgsql"):
        left_out("raster2pgsql is in Debian's package postgis")
    done = load_raster(db, geoid(), "dem", srid=4326)
    assert done[:5] == (18, 1440, 721, 1, 4326)
    command = ["raster2pgsql", "-s", "4326", "-t", "256x256", "-Y", geoid(), "dem"]
    script = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert tiles(db) == [Raster.from_wkb(row) for row in script.split() if row.startswith("0100")]
    at_origin = "SELECT ST_Value(rast, %(p)s) FROM dem WHERE ST_Intersects(rast, %(p)s)"
    assert one(db, at_origin, {"p": ewkb.Point(0, 0, srid=4326)}) == pytest.approx(17.161579)

    dump_raster(db, "SELECT * FROM dem ORDER BY rid DESC", tmp_path / "out.tif")
    from_the_south = numpy.fromfile(geoid(), ">f4", offset=40).reshape(1, 721, 1440)
    back = read(tmp_path / "out.tif")
    assert_array_equal(back.to_numpy(), from_the_south[:, ::-1])
    assert back == Raster.mosaic(tiles(db))
    assert [path.name for path in tmp_path.iterdir()] == ["out.tif"]


def test_a_new_table_has_a_key_and_an_index_that_queries_use(db, dem):
    db.execute('CREATE SCHEMA "a%b"')
    counts = []
    load_raster(db, dem, 'x"; %s', schema="a%b", tile_size=(16, 8), progress=counts.append)
    name = '"a%b"."x""; %s"'
    assert (tiles(db, name), counts) == (list(DEM.tiles((16, 8))), [16])
    db.execute("SET enable_seqscan = off")
    plan = db.execute(f"EXPLAIN SELECT FROM {name} WHERE rast && 'SRID=32633;POINT(1 2)'::geometry")
    assert "st_convexhull_idx" in str(plan.fetchall())
    load_raster(db, dem, "bare", spatial_index=False)
    assert one(
        db, "SELECT array_agg(indexname::text) FROM pg_indexes WHERE tablename = 'bare'"
    ) == ["bare_pkey"]


@pytest.mark.parametrize(("mode", "count"), [("append", 9), ("replace", 1), ("delete_rows", 1)])
def test_an_existing_table(db, dem, mode, count):
    load_raster(db, dem, "dem", tile_size=16)
    with pytest.raises(ewkb.Error, match="exists"):
        load_raster(db, dem, "dem")
    load_raster(db, dem, "dem", if_exists=mode)
    assert (len(tiles(db)), tiles(db)[-1]) == (count, DEM)
    assert one(db, "SELECT count(*) FROM pg_indexes WHERE tablename = 'dem'") == 2


def test_a_table_of_ones_own_keeps_its_columns_and_grants(db, dem):
    db.execute(
        "CREATE TABLE dem (note text DEFAULT 'a', tile raster); GRANT SELECT ON dem TO PUBLIC"
    )
    for mode in ("append", "replace"):
        load_raster(db, dem, "dem", if_exists=mode)
        assert db.execute("SELECT * FROM dem").fetchall() == [("a", DEM)]
    db.execute("CREATE TABLE words (rast text)")
    with pytest.raises(ewkb.Error, match="raster"):
        load_raster(db, dem, "words", if_exists="append")


def test_the_srid_rule_holds(db, dem, tmp_path):
    with pytest.raises(ewkb.SRIDError, match="gdalwarp"):
        load_raster(db, dem, "dem", srid=4326)
    load_raster(db, dem, "dem")
    with pytest.raises(ewkb.SRIDError, match="dem has SRID 32633"):
        load_raster(db, save(tmp_path / "b.tif", crs=3857), "dem", if_exists="append")
    load_raster(db, save(tmp_path / "c.tif", crs=None), "dem", if_exists="append")
    assert tiles(db) == [DEM, DEM]


def test_a_reference_system_of_the_databases_own_goes_both_ways(db, tmp_path):
    crs = rasterio.CRS.from_proj4("+proj=laea +lat_0=11 +lon_0=12 +datum=WGS84")
    path = save(tmp_path / "a.tif", crs=crs)
    with pytest.raises(ewkb.SRIDError, match="srid="):
        load_raster(db, path, "dem")
    with pytest.warns(UserWarning, match="taken to be 3035"):
        load_raster(db, path, "told", srid=3035)
    db.execute("INSERT INTO spatial_ref_sys (srid, srtext) VALUES (990001, %s)", [crs.to_wkt()])
    load_raster(db, path, "dem")
    assert tiles(db) == [DEM.with_srid(990001)]
    dump_raster(db, "TABLE dem", path)
    with rasterio.open(path) as dataset:
        assert dataset.crs == crs


@pytest.mark.parametrize("autocommit", [False, True])
def test_a_file_that_is_cut_short_changes_nothing(raster_url, dem, tmp_path, autocommit):
    broken = save(tmp_path / "broken.tif", blockysize=1)
    broken.write_bytes(broken.read_bytes()[:-1000])
    with psycopg.connect(raster_url, autocommit=autocommit) as conn:
        load_raster(conn, dem, "kept")
        for table in ("kept", "new"):
            with pytest.raises(ewkb.Error, match=r"broken\.tif"):
                load_raster(conn, broken, table, if_exists="replace", tile_size=4)
        assert one(conn, "SELECT to_regclass('new')") is None
        assert one(conn, "SELECT array_agg(ST_AsWKB(rast)) FROM kept") == [DEM.wkb]
        conn.execute("DROP TABLE kept")


def test_gaps_are_dumped_as_nodata_and_nulls_are_counted(db, dem, tmp_path):
    load_raster(db, dem, "dem", tile_size=16)
    query = "SELECT CASE WHEN rid % 3 > 0 THEN rast END FROM dem;"
    assert dump_raster(db, query, tmp_path / "out.tif").left_out == 2
    kept = [tile for number, tile in enumerate(DEM.tiles(16), 1) if number % 3]
    assert read(tmp_path / "out.tif") == Raster.mosaic(kept)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT rid FROM dem", "0 raster columns"),
        ("SELECT rast, rast FROM dem", "2 raster columns"),
        ("SELECT rast FROM dem WHERE false", "no tiles"),
        ("SELECT rast FROM dem, generate_series(1, 2)", "overlap"),
        ("SELECT ST_SetSRID(rast, rid::int) FROM dem", "SRID"),
        ("SELECT ST_SetSRID(rast, 5) FROM dem", "does not define"),
        ("SELECT ST_SetUpperLeft(rast, rid * 1e11, rid * 2e10) FROM dem", "too far apart"),
        ("SELECT ST_MakeEmptyRaster(rast) FROM dem", "no pixels"),
        ("SELECT rast, 1 / (5 - rid) FROM dem", "division by zero"),
        (f"SELECT '{RASTER_OUT_DB}'::raster", "out-db"),
    ],
)
def test_a_dump_that_fails_leaves_the_old_file_and_the_transaction(db, dem, query, words):
    load_raster(db, dem, "dem", tile_size=16)
    with pytest.raises((ewkb.Error, psycopg.DataError), match=words):
        dump_raster(db, query, dem)
    assert (list(dem.parent.iterdir()), read(dem), len(tiles(db))) == ([dem], DEM, 8)


def test_pixels_pass_through_a_tile_at_a_time(db, dem, tmp_path):
    load_raster(db, dem, "warm")  # so that imports are not counted
    path = save(tmp_path / "big.tif", Raster(numpy.ones((2048, 2048)), DEM.transform))
    tracemalloc.start()
    try:
        load_raster(db, path, "dem")
        dump_raster(db, "TABLE dem", path)
        assert tracemalloc.get_traced_memory()[1] < 8e6  # of 34 MB
    finally:
        tracemalloc.stop()


def test_a_fourth_band_masks_nothing(db, tmp_path):
    query = """SELECT ST_AddBand(ST_MakeEmptyRaster(2, 2, 0, 0, 1, -1, 0, 0, 4326),
        array_fill(ROW(NULL, '8BUI', 0, NULL)::addbandarg, ARRAY[4]))"""
    dump_raster(db, query, tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as file:
        assert file.read(masked=True).count() == 16


def test_tiles_that_a_clip_leaves_empty_are_left_out(db, tmp_path):
    north_up = Raster(DEM.to_numpy(), (1, 0, 0, 0, -1, 30), srid=32633, nodata=-1)
    load_raster(db, save(tmp_path / "a.tif", north_up), "dem", tile_size=16)
    query = "SELECT ST_Clip(rast, ST_MakeEnvelope(20, 2, 40, 10, 32633)) FROM dem ORDER BY rid"
    assert dump_raster(db, query, tmp_path / "out.tif").left_out == 6
    assert_array_equal(read(tmp_path / "out.tif").to_numpy(), DEM.to_numpy()[:, 20:28, 20:40])
    clipped = [row[0] for row in db.execute(query) if row[0] is not None]
    assert Raster.mosaic(clipped) == read(tmp_path / "out.tif")


def test_no_datum_is_guessed(db, tmp_path):
    text = rasterio.CRS.from_epsg(23032).to_wkt()
    text = re.sub(r",AUTHORITY\[.*?\]|ED50", "", text).replace("European_Datum_1950", "unknown")
    with pytest.raises(ewkb.SRIDError, match="srid="):
        load_raster(db, save(tmp_path / "a.tif", crs=text), "dem")


@pytest.mark.parametrize("name", ["t.gpkg", "t.geojson"])
def test_rasters_for_a_format_of_features_are_pointed_to_tif(db, tmp_path, name):
    with pytest.raises(ewkb.Error, match=r"'rast' holds rasters; write those to \.tif$"):
        dump_file(db, tmp_path / name, "SELECT ST_MakeEmptyRaster(1, 1, 0, 0, 1) AS rast")
