"""What a dump declares: the geometry type, the epoch, and GeoJSON's ids and winding."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import geopandas
import pyarrow.parquet
import pyogrio
import pytest

import ewkb
from ewkb._cli import main
from ewkb.files import dump_file, load_file
from tests.files.making import noted, ogr2ogr

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
SIMPLE = "Point LineString Polygon MultiPoint MultiLineString MultiPolygon GeometryCollection"
CURVES = "CircularString CompoundCurve CurvePolygon MultiCurve MultiSurface"
DIMS = ["", "Z", "M", "ZM"]
POINT = "SELECT ST_Point(1, 2, %s) AS geom"


def without_rows(name):
    return f"SELECT 1 AS n, NULL::geometry({name}, 4326) AS geom LIMIT 0"


def ask(path, query):
    with closing(sqlite3.connect(path)) as file:
        return file.execute(query).fetchall()


def declared(path):
    return ask(path, "SELECT geometry_type_name, z, m FROM gpkg_geometry_columns")[0]


def geo(path):
    return json.loads(pyarrow.parquet.read_metadata(path).metadata[b"geo"])["columns"]["geom"]


@pytest.mark.parametrize("name", [*SIMPLE.split(), *CURVES.split()])
def test_a_geopackage_without_rows_declares_the_columns_type(plain, name):
    for dims in DIMS:
        dump_file(plain, f"t{dims}.gpkg", without_rows(name + dims))
        assert declared(f"t{dims}.gpkg") == (name.upper(), "Z" in dims, "M" in dims)


@pytest.mark.parametrize(
    ("path", "name"), [("t.fgb", "MultiSurfaceZM"), ("t.fgb", "PointM"), ("t.shp", "PointZM")]
)
def test_gdal_finds_the_type_in_other_files_without_rows(plain, path, name):
    dump_file(plain, path, without_rows(name))
    ogr2ogr("copy.gpkg", path)
    assert declared("copy.gpkg") == (name.rstrip("ZM").upper(), "Z" in name, "M" in name)


@pytest.mark.parametrize("path", ["t.gpkg", "t.fgb"])
def test_a_table_without_rows_comes_back_in_its_type(plain, path):
    query = """SELECT format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = 't'::regclass AND attname = 'geom'"""
    for name in ("PointZM", "MultiCurveM", "GeometryZ", "GeometryM", "TinZ", "PolyhedralSurface"):
        dump_file(plain, path, without_rows(name))
        with noted():
            load_file(plain, path, if_exists="replace")
        assert plain.execute(query).fetchone() == (f"geometry({name},4326)",)


def test_curves_with_z_have_their_own_layer_type(plain):
    curve = "CIRCULARSTRING Z (0 0 1,1 1 2,2 0 3)"
    dump_file(plain, "t.fgb", f"SELECT 'SRID=4326;{curve}'::geometry AS geom")
    ogr2ogr("copy.gpkg", "t.fgb")
    ogr2ogr("copy.csv", "t.fgb", "-lco", "GEOMETRY=AS_WKT")
    assert declared("copy.gpkg") == ("CIRCULARSTRING", 1, 0)
    assert curve in Path("copy.csv").read_text()


@pytest.mark.filterwarnings("ignore:Measured")
@pytest.mark.parametrize("name", ["GeometryZ", "GeometryZM", "TinZ", "Triangle"])
def test_a_type_that_geopandas_could_not_open_is_in_the_metadata(plain, name):
    dump_file(plain, "t.gpkg", without_rows(name))
    assert declared("t.gpkg") == ("GEOMETRY", 2 * ("Z" in name), 2 * ("M" in name))
    assert pyogrio.read_info("t.gpkg")["layer_metadata"] == {"EWKB_GEOMETRY_TYPE": name}
    assert geopandas.read_file("t.gpkg").empty


@pytest.mark.parametrize(
    ("name", "types"),
    [
        ("PointZ", ["Point Z"]),
        ("MultiPolygon", ["MultiPolygon"]),
        ("GeometryZ", sorted(f"{each} Z" for each in SIMPLE.split())),
        ("Geometry", []),
        ("PointM", []),
    ],
)
def test_geoparquet_of_nulls_declares_the_columns_type(plain, name, types):
    dump_file(plain, "t.parquet", without_rows(name).removesuffix("LIMIT 0"))
    assert geo("t.parquet")["geometry_types"] == types
    assert geo("t.parquet")["covering"]["bbox"]["xmin"] == ["bbox", "xmin"]


def test_the_epoch_is_written_and_another_layers_stays(plain):
    dump_file(plain, "t.parquet", POINT, [9000], epoch=2021.5)
    assert geo("t.parquet")["epoch"] == 2021.5
    for layer, epoch in ("a", 2021.5), ("b", None), ("c", 2010):
        dump_file(plain, "t.gpkg", POINT, [9000], layer=layer, epoch=epoch)
    query = """SELECT table_name, organization_coordsys_id, epoch
        FROM gpkg_contents JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY 1"""
    assert ask("t.gpkg", query) == [("a", 9000, 2021.5), ("b", 9000, None), ("c", 9000, 2010)]


@pytest.mark.parametrize(("srid", "epoch"), [(0, 2020), (9000, "2020"), (9000, float("nan"))])
def test_an_epoch_is_a_year_of_a_crs(plain, srid, epoch):
    with pytest.raises(ewkb.Error, match="epoch"):
        dump_file(plain, "t.gpkg", POINT, [srid], epoch=epoch)


@pytest.mark.parametrize("key", ["n", "'\"é' || n", "n / 3.0", "md5(n::text)::uuid"])
def test_a_features_id_is_postgiss(plain, key):
    plain.execute(f"""CREATE TABLE t AS SELECT 'x' AS name, {key} AS key, ST_Point(1, 2, 4326) geom
        FROM unnest('{{7,NULL,9}}'::int[]) n""")
    dump_file(plain, "t.geojson", table="t", id="key")
    expected = [
        {"type": "Feature", **({} if key is None else {"id": key}), "properties": {"name": "x"}}
        | {"geometry": {"type": "Point", "coordinates": [1, 2]}}
        for (key,) in plain.execute("SELECT to_json(key) FROM t")
    ]
    assert json.loads(Path("t.geojson").read_bytes())["features"] == expected


@pytest.mark.parametrize(
    ("name", "message"), [("b", 'row 1, column "b".*not true'), ("geom", "not among")]
)
def test_an_id_is_a_column_of_text_or_numbers(plain, name, message):
    with pytest.raises(ewkb.Error, match=message):
        dump_file(plain, "t.geojson", "SELECT true AS b, ST_Point(1, 2, 4326) AS geom", id=name)


def test_the_flags_give_ids_and_wind_rings_as_postgis_does(url, plain):
    plain.execute("""CREATE TABLE t AS SELECT 5 AS n,
        'SRID=4326;POLYGON((0 0,0 9,9 9,9 0,0 0),(1 1,2 1,2 2,1 1))'::geometry AS geom""")
    for flags, function in ([], ""), (["--rewind"], "ST_ForcePolygonCCW"):
        assert main(["dump", "t.geojsonl", "--db", url, "--table", "t", "--id", "n", *flags]) == 0
        (shape,) = plain.execute(f"SELECT ST_AsGeoJSON({function}(geom))::json FROM t").fetchone()
        expected = {"type": "Feature", "id": 5, "properties": {}, "geometry": shape}
        assert json.loads(Path("t.geojsonl").read_bytes()) == expected
