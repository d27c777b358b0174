"""`columns`, `where` and `bbox` choose the same rows in every format."""

from pathlib import Path

import geopandas
import pyogrio
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb.files import load_file, source
from tests.files.making import column_of
from tests.support import one
from tests.support.corpus import column_types
from tests.support.generated import generated

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
FORMATS = ["gpkg", "shp", "fgb", "geojson", "parquet", "csv", "xlsx"]


def write(suffix, shapes, srid=4326):
    """Return the path, and the options that make all formats alike."""
    path = f"t.{suffix}"
    columns = {"n": range(len(shapes)), "Name": [f"{n}%" for n in range(len(shapes))], "x": 0.5}
    frame = geopandas.GeoDataFrame(columns, geometry=geopandas.GeoSeries.from_wkt(shapes, crs=4326))
    frame = frame.to_crs(srid).rename_geometry("geom")
    Path(path).unlink(missing_ok=True)
    if suffix == "parquet":
        frame.to_parquet(path, write_covering_bbox=True, row_group_size=10)
    else:
        pyogrio.write_dataframe(
            frame.to_wkt(rounding_precision=-1) if suffix in ("csv", "xlsx") else frame, path
        )
    return path, {"srid": srid, "infer_types": suffix == "csv", "if_exists": "replace"}


@pytest.mark.parametrize("suffix", FORMATS)
def test_columns_and_rows_are_chosen(plain, suffix):
    # The box of the third line meets the wanted box, and the line does not.
    shapes = ["LINESTRING(0 0,1 1)", "LINESTRING(1 1,5 5)", "LINESTRING(0 5,5 0)"] * 2
    path, options = write(suffix, shapes)
    where = """n > 0 AND label LIKE '_%' AND n <> 4 -- not stored"""
    chosen = {"rename": {"name": "label"}, "columns": ["LABEL"], "where": where}
    assert load_file(plain, path, bbox=(0, 0, 2, 2), **chosen, **options) == 2
    assert list(column_types(plain, "t")) == ["fid", "label", "geom"]
    assert sorted(column_of(plain, "label")) == ["1%", "3%"]
    assert load_file(plain, path, bbox="4,4,6,6", geometry=False, columns="n", **options) == 2
    assert list(column_types(plain, "t")) == ["fid", "n"]


DEGREES = st.tuples(*[st.integers(-180, 180), st.integers(-90, 90)] * 2)


@pytest.mark.parametrize(
    ("suffix", "srid", "area"),
    [
        ("gpkg", 4326, (-175, -80, 39, 17)),
        ("parquet", 4326, (5, -80, 39, 17)),  # from 0 to 360
        ("parquet", 3857, (-175, -80, 39, 17)),
        ("fgb", 25832, (0, 40, 2, 2)),
        ("gpkg", 3413, (-175, 60, 39, 3)),  # around the pole
    ],
)
def test_a_box_keeps_what_postgis_finds_in_it(plain, suffix, srid, area):
    x, y, dx, dy = area
    shapes = [f"POINT({x + dx * (n % 10) + 0.3} {y + dy * (n // 10) + 0.3})" for n in range(100)]
    path, options = write(suffix, shapes, srid)
    load_file(plain, path, "whole", **options)
    near = st.tuples(
        *[st.integers(x, x + 9 * dx).map(lambda n: n - 360 * (n > 180)), st.integers(y, y + 9 * dy)]
        * 2
    )

    @generated(6)
    @given(near | DEGREES)
    def check(corners):
        (west, east), (south, north) = corners[::2], sorted(corners[1::2])
        load_file(plain, path, bbox=(west, south, east, north), **options)
        query = f"""SELECT n FROM whole, ST_Transform(geom, 4326) p,
                LATERAL (SELECT ST_X(p) - 360 * (ST_X(p) > 180)::int AS lon) wrapped
            WHERE ST_Y(p) BETWEEN {south} AND {north}
            AND (lon >= {west} {"AND" if west <= east else "OR"} lon <= {east})
            ORDER BY 1"""
        assert sorted(column_of(plain, "n")) == [n for (n,) in plain.execute(query)]

    check()


@pytest.mark.parametrize("srid", [4326, 3857])
@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "parquet"])
def test_an_index_spares_the_other_rows(suffix, srid):
    path, _ = write(suffix, [f"POINT({n} 0)" for n in range(100)], srid)
    with source(path, bbox=(10.5, -1, 12.5, 1)).opened() as opened:
        assert sum(len(batch[0]) for batch in opened._layers[0].batches()) == 2


def test_a_shape_across_the_antimeridian_is_where_it_is(plain):
    path, options = write("geojson", ["LINESTRING(179 0,-179 0)"], 3832)
    assert load_file(plain, path, bbox=(179.5, -1, -179.5, 1), **options) == 1
    assert load_file(plain, path, bbox=(0, -1, 1, 1), **options) == 0


def test_an_append_chooses_by_the_files_names_and_feature_ids(plain):
    path, _ = write("gpkg", ["POINT(1 1)", "POINT(2 2)", "POINT(9 9)"])
    plain.execute("CREATE TABLE t (fid serial, name text, shape geometry(Point, 3857))")
    chosen = {"columns": "name", "where": """fid > 1 AND "Name" <> ''""", "bbox": (0, 0, 5, 5)}
    load_file(plain, path, if_exists="append", reproject=True, **chosen)
    assert column_of(plain, "fid || name") == ["11%"]


@pytest.mark.parametrize(
    "shape", ["CIRCULARSTRING(0 0,1 1,2 0)", "POLYHEDRALSURFACE(((0 0,2 2,2 0,0 0)))"]
)
def test_a_box_takes_curves_and_surfaces(plain, shape):
    Path("t.csv").write_text(f'n,geom\n1,"{shape}"\n2,\n')
    assert load_file(plain, "t.csv", srid=4326, empty="keep", bbox=(0.9, 0.9, 1.1, 1.1)) == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": ["nothing"]}, "columns= names 'nothing', but the file has"),
        ({"where": "nothing > 1"}, 'where: column "nothing" does not exist'),
        ({"where": " "}, "where is a condition in SQL"),
        ({"bbox": (1, 2, 3)}, "bbox: .* as four numbers"),
        ({"bbox": (5e5, 5e6, 6e5, 6e6)}, "bbox: .* in degrees"),
        ({"bbox": (0, 0, 1, 1)}, "the file has no CRS; give srid="),
        ({"rename": {"n": None}}, "list the others in columns="),
    ],
)
def test_a_bad_choice_is_named(plain, options, words):
    Path("t.csv").write_text("n,geom\n1,POINT(1 2)\n")
    with pytest.raises(ewkb.Error, match=words):
        load_file(plain, "t.csv", **{"srid": None if "bbox" in options else 4326, **options})
    assert one(plain, "SELECT to_regclass('t')") is None


def test_the_key_has_the_values_of_the_file_though_columns_omits_it(plain):
    Path("t.csv").write_text("ID,name,lon,lat\n70,a,1,2\n50,b,3,4\n")
    load_file(plain, "t.csv", columns=["name"], primary_key="id")
    load_file(plain, "t.csv", columns=["name"], if_exists="append", upsert_on="id")
    assert list(column_types(plain, "t")) == ["ID", "name", "geom"]
    assert sorted(column_of(plain, '"ID" || name')) == ["50b", "70a"]


def test_a_condition_on_untyped_csv_names_the_way_out(plain):
    Path("t.csv").write_text("depth,lon,lat\n70,1,2\n")
    with pytest.raises(ewkb.Error, match="text without infer_types=True or types="):
        load_file(plain, "t.csv", where="depth > 50")
