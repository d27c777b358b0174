"""Constraints, overviews, nodata and empty tiles, beside raster2pgsql and in later loads."""

# ruff: noqa: F811
import shutil
import subprocess

import numpy
import psycopg
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb import Raster
from ewkb._wkb import raster_tiles
from ewkb.files._rasters import load, overviews
from ewkb.psycopg import register
from tests.support import left_out, one
from tests.support.generated import generated
from tests.support.rasters import db, raster_url, save, tiles  # noqa: F401

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DESCRIPTION = """SELECT srid, scale_x, scale_y, blocksize_x, blocksize_y, same_alignment,
    regular_blocking, num_bands, pixel_types, nodata_values, out_db, ST_AsText(extent),
    spatial_index FROM raster_columns WHERE r_table_name = %s"""
OVERVIEWS = """SELECT o_table_name::text, overview_factor FROM raster_overviews
    WHERE r_table_name = %s ORDER BY 2"""


def land(width=8, height=8, left=0, start=1, scale=10, dtype="i2", **options):
    pixels = numpy.arange(start, start + width * height, dtype=dtype).reshape(height, width)
    return Raster(pixels, (scale, 0, left, 0, -scale, 1000), srid=32633, **options)


@pytest.fixture
def file(tmp_path):
    return lambda raster: save(tmp_path / "a.tif", raster)


def raster2pgsql(db, *arguments):
    if not shutil.which("raster2pgsql"):
        left_out("raster2pgsql is in Debian's package postgis")
    done = subprocess.run(["raster2pgsql", "-e", *arguments], capture_output=True, check=True)
    db.execute(done.stdout)


def described(db, table):
    return db.execute(DESCRIPTION, [table]).fetchone()


def contents(db, table):
    return [
        (tile.transform, tile.to_numpy(masked=True).tolist(), [band.nodata for band in tile.bands])
        for tile in tiles(db, table)
    ]


@pytest.mark.parametrize(("width", "height", "side"), [(48, 24, 4), (53, 31, 7)])
def test_the_options_do_what_those_of_raster2pgsql_do(db, file, width, height, side):
    pixels = numpy.arange(2 * width * height, dtype="i2").reshape(2, height, width)
    pixels[:, :9, :9] = pixels[0, 9:, :9] = 7
    path = file(Raster(pixels, (10, 0, 500, 0, -10, 900), srid=32633))
    raster2pgsql(db, "-C", "-I", "-l", "2,3", "-N", "7", "-t", f"{side}x{side}", path, "theirs")
    options = {"constraints": True, "overviews": [3, 2], "nodata": 7, "skip_empty": True}
    done = load(db, path, "ours", tile_size=side, **options)
    assert (done.count, done.left_out) == (len(tiles(db, "theirs")), (9 // side) ** 2)
    assert db.execute(OVERVIEWS, ["ours"]).fetchall() == [("o_2_ours", 2), ("o_3_ours", 3)]
    for prefix in ("", "o_2_", "o_3_"):
        assert described(db, f"{prefix}ours") == described(db, f"{prefix}theirs")
        assert contents(db, f"{prefix}ours") == contents(db, f"{prefix}theirs")


@generated(40)
@given(
    st.integers(1, 40), st.integers(1, 40), st.integers(2, 9), st.tuples(*[st.integers(1, 12)] * 2)
)
def test_an_overview_has_the_pixels_that_gdal_finds_nearest(width, height, factor, size):
    whole = land(width, height)
    sampler = overviews.Sampler(whole._parts[1], factor, size)
    made = [
        Raster(planes, grid.transform)
        for place, tile in zip(
            raster_tiles.places(width, height, size), whole.tiles(size), strict=True
        )
        for grid, planes in sampler.take(place, list(tile.to_numpy()))
    ]
    found = Raster.mosaic(made).to_numpy()
    with rasterio.MemoryFile() as file, rasterio.open(save(file.name, whole)) as dataset:
        assert found.tolist() == dataset.read(out_shape=found.shape).tolist()


def test_an_overview_is_not_padded_and_keeps_the_skew(db, file):
    load(
        db,
        file(Raster([[1, 2, 3, 4]] * 2, (10, 1, 0, 2, -10, 0), srid=32633)),
        "t",
        overviews=[2, 16],
    )
    assert tiles(db, "o_2_t") == [Raster([[2, 4]], (20, 2, 0, 4, -20, 0), srid=32633)]
    assert tiles(db, "o_2_t")[0].bounds == tiles(db, "t")[0].bounds
    assert tiles(db, "o_16_t")[0].to_numpy().tolist() == [[[3]]]


@pytest.mark.parametrize("mode", ["append", "delete_rows", "replace"])
def test_a_later_load_keeps_constraints_and_overviews_true(db, file, mode):
    raster2pgsql(db, "-C", "-I", "-l", "2", "-t", "4x4", file(land()), "t")
    new = land(20, 20, 80, 100) if mode != "replace" else land(20, 20, 83, scale=3, dtype="f4")
    load(db, file(new), "t", if_exists=mode, tile_size=5)
    for table, factor in (("t", 1), ("o_2_t", 2)):
        added = Raster.mosaic(tiles(db, table)[4 // factor**2 if mode == "append" else 0 :])
        shown = new.to_numpy()[:, factor // 2 :: factor, factor // 2 :: factor]
        assert (added.to_numpy().tolist(), added.bounds) == (shown.tolist(), new.bounds)
        db.execute(f"CREATE TABLE fresh AS TABLE {table}")
        db.execute("SELECT AddRasterConstraints('fresh'::name, 'rast'::name)")
        assert described(db, table) == (*described(db, "fresh")[:-1], True)
        db.execute("DROP TABLE fresh")
    assert db.execute(OVERVIEWS, ["t"]).fetchall() == [("o_2_t", 2)]


def test_tiles_that_the_constraints_forbid_are_refused_by_name(db, file):
    load(db, file(land()), "t", constraints=True)
    before = described(db, "t")
    with pytest.raises(ewkb.Error, match=r"enforce_pixel_types_rast; use if_exists='replace'"):
        load(db, file(land(left=80, dtype="f4")), "t", if_exists="append")
    db.execute("ALTER TABLE t ADD CONSTRAINT mine CHECK (ST_Width(rast) = 8)")
    with pytest.raises(psycopg.errors.CheckViolation, match='"mine"; drop that constraint'):
        load(db, file(land(12, 12)), "t", if_exists="replace")
    assert (described(db, "t"), tiles(db, "t")) == (before, [land()])


def test_a_constraint_that_cannot_hold_is_named_in_a_warning(db, file):
    load(db, file(land(7)), "t", constraints=True, overviews=[2])
    with pytest.warns(UserWarning, match='"o_2_t" is left without .* same_alignment'):
        load(db, file(land(left=70)), "t", if_exists="append")
    load(db, file(land()), "u")
    with pytest.warns(UserWarning, match="left without the constraints on pixel_types:"):
        load(db, file(land(dtype="f4")), "u", if_exists="append", constraints=True)
    with pytest.warns(UserWarning, match="left without"):
        done = load(db, file(land(1, 1, nodata=1)), "v", skip_empty=True, constraints=True)
    assert (done.count, done.left_out) == (0, 1)


@pytest.mark.parametrize("nodata", [numpy.nan, -3.4028234663852886e38, -88.8888])
def test_constraints_hold_for_awkward_numbers(db, file, nodata):
    raster = land(dtype="f4", nodata=nodata, scale=1 / 1200)
    load(db, file(raster), "t", constraints=True, tile_size=3)
    load(db, file(raster), "t", if_exists="append", tile_size=3)
    assert None not in described(db, "t")


def test_one_who_may_only_insert_appends_within_the_constraints(db, file):
    load(db, file(land()), "t", constraints=True)
    db.execute("CREATE ROLE raster_clerk; GRANT INSERT ON t TO raster_clerk; SET ROLE raster_clerk")
    load(db, file(land()), "t", if_exists="append")
    with pytest.raises(ewkb.Error, match="enforce_max_extent_rast; only the owner"):
        load(db, file(land(left=80)), "t", if_exists="append")
    db.execute("RESET ROLE")
    assert tiles(db, "t") == [land()] * 2


def test_an_overview_is_never_partial_and_takes_no_other_tables_place(db, file):
    path = file(land())
    load(db, path, "t")
    with pytest.raises(ewkb.Error, match="would lack the tiles"):
        load(db, path, "t", if_exists="append", overviews=[2])
    db.execute("CREATE TABLE o_4_t AS SELECT 1")
    with pytest.raises(ewkb.Error, match="is no overview"):
        load(db, path, "t", if_exists="replace", overviews=[4])
    load(db, path, "t", if_exists="replace", overviews=[2])
    db.execute("DROP TABLE t")
    with pytest.raises(ewkb.Error, match="overview of an earlier"):
        load(db, path, "t")
    load(db, path, "t", if_exists="append")
    assert len(tiles(db, "o_2_t")) == 1
    for factors in ([1], [1001], ["2"], [2.5]):
        with pytest.raises(ewkb.Error, match="overviews= takes"):
            load(db, path, "u", overviews=factors)


def test_it_all_works_with_postgis_off_the_path_and_awkward_names(copy_of, file):
    setup = 'CREATE SCHEMA "Geo Stuff"; CREATE EXTENSION postgis_raster SCHEMA "Geo Stuff" CASCADE'
    with copy_of(setup) as url, psycopg.connect(url) as conn:
        register(conn, rasters=True)
        path = one(conn, "SHOW search_path")
        load(conn, file(land()), "it's %s", constraints=True, overviews=[2])
        load(conn, file(land(left=80)), "it's %s", if_exists="append")
        assert one(conn, "SHOW search_path") == path
        assert len(tiles(conn, '"o_2_it\'s %s"')) == 2
        conn.execute('SET search_path = "Geo Stuff"')
        assert one(conn, "SELECT array_agg(ST_XMax(extent)) FROM raster_columns") == [160, 160]
