"""A load invents and drops nothing."""

import csv
import json
import pickle
import sqlite3
import sys
import warnings
from contextlib import closing
from datetime import date
from decimal import Decimal
from pathlib import Path

import geopandas
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pyproj
import pytest
import sqlalchemy as sa
from pyogrio._geometry import GEOMETRY_TYPES

import ewkb
from ewkb._bulk.geoarrow import WkbType
from ewkb.files import FileWarning, dump_file, layers, load_file
from tests.files.making import column_of, make, noted, ogr2ogr, texts
from tests.support import one
from tests.support.corpus import column_types

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("error::UserWarning")]
POINT = "POINT(1 2)"
SQUARE = "POLYGON((0 0,0 1,1 1,1 0,0 0))"
GPX = """<?xml version="1.0"?><gpx version="1.1" creator="a watch" xmlns:w="urn:watch"
xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>
<trkpt lat="2" lon="1"><extensions><w:pulse>141</w:pulse></extensions></trkpt></trkseg><trkseg>
<trkpt lat="4" lon="3"><extensions><w:pulse>152</w:pulse></extensions></trkpt>
<trkpt lat="6" lon="5"/></trkseg></trk></gpx>"""


def edit(path, script):
    with closing(sqlite3.connect(path)) as file:
        file.executescript(script)


def without_index(path, columns):
    """SQLite alone lacks the functions that the triggers of an index call."""
    count = len(next(iter(columns.values())))
    return make(path, [POINT] * count, columns=columns, layer_options={"SPATIAL_INDEX": "NO"})


def patch(path, old, new):
    data = Path(path).read_bytes()
    assert data.count(old) == 1
    Path(path).write_bytes(data.replace(old, new))


def test_a_load_is_part_of_the_callers_transaction(plain):
    with plain.transaction(force_rollback=True):
        count = load_file(plain, make("t.gpkg", [POINT] * 2))
        assert (count, pickle.loads(pickle.dumps(count)), len(texts(plain))) == (2, 2, 2)
    assert one(plain, "SELECT to_regclass('t')") is None


def test_an_engine_loads_and_dumps_a_statement(url):
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    load_file(engine, make("t.gpkg", [POINT] * 3))
    table = sa.table("t", sa.column("n"), sa.column("geom"))
    assert dump_file(engine, "u.fgb", sa.select(table).where(table.c.n > 0)) == 2
    assert dump_file(engine, "u.fgb", "SELECT * FROM t WHERE n > %s", [1]) == 1
    engine.dispose()


def test_a_warning_points_at_the_callers_line(plain, here):
    (here / "t.csv").write_text(f"wkt,n\n{POINT},1\n")
    with pytest.warns(FileWarning, match="give one with srid=") as caught:
        load_file(plain, "t.csv")
    assert [each.filename for each in caught] == [__file__]


def test_a_load_changes_nothing_in_the_process(plain, here):
    def state():
        names = ["OGR_FLATGEOBUF_STREAM_BASE_IMPL", "GML_DOWNLOAD_SCHEMA"]
        options = list(map(pyogrio.get_gdal_config_option, names))
        return (
            options,
            list(warnings.filters),
            csv.field_size_limit(),
            list(sys.meta_path),
            dict(GEOMETRY_TYPES),
        )

    (here / "t.csv").write_text(f"lon,lat,note\n1,2,{'x' * 200_000}\n,,\n")
    make("t.fgb", [POINT])
    pyogrio.set_gdal_config_options({"GML_DOWNLOAD_SCHEMA": True})
    pa.register_extension_type(WkbType(pa.binary(), b""))
    try:
        before = state()
        for name in ("t.csv", "t.fgb", "t.parquet"):
            load_file(plain, name, if_exists="replace")
            dump_file(plain, "t.parquet", table="t")
        assert (state(), texts(plain)) == (before, [f"SRID=4326;{POINT}"])
    finally:
        pyogrio.set_gdal_config_options({"GML_DOWNLOAD_SCHEMA": None})
        pa.unregister_extension_type("geoarrow.wkb")  # an error, if a load has done it


def test_a_field_with_a_domain_keeps_its_codes(plain):
    edit(
        without_index("t.gpkg", {"surface": pa.array([1, 2, 3, None], "int32")}),
        """CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description,
            mime_type, constraint_name);
        CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value, min,
            min_is_inclusive, max, max_is_inclusive, description);
        INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name)
            VALUES ('t', 'surface', 'd');
        INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, value,
            description) VALUES ('d', 'enum', '1', 'asphalt'), ('d', 'enum', '3', 'gravel')""",
    )
    assert pyogrio.read_arrow("t.gpkg")[1]["surface"][0].as_py() == "asphalt"
    load_file(plain, "t.gpkg")
    assert column_of(plain, "surface") == [1, 2, 3, None]


@pytest.mark.parametrize("bad", ["20230229", "20230431", "20231301", "20230000", "00000101"])
def test_an_impossible_date_of_a_shapefile_is_text(plain, bad):
    days = [date(2020, 2, 29), date(2021, 1, 2), date(2022, 1, 2)]
    make("t.shp", [POINT] * 3, kind="Point", columns={"day": days})
    patch("t.dbf", b"20220102", b"00000000")
    load_file(plain, "t.shp", "good")
    assert column_of(plain, "day", "good") == [*days[:2], None]
    patch("t.dbf", b"20210102", bad.encode())
    with pytest.warns(FileWarning, match=f"'day' holds '{bad}'"):
        load_file(plain, "t.shp")
    assert column_of(plain, "day") == ["20200229", bad, None]


@pytest.mark.parametrize(
    ("value", "bad"),
    [
        (date(2020, 1, 2), "2023-02-30"),
        (pa.scalar(0, pa.timestamp("ms")), "2023-02-30T10:00:00"),
        (pa.scalar(0, pa.timestamp("ms")), "soon"),
        (1, "n/a"),
        (1, "1.5"),
        (1.5, "1,5"),
        (True, "2"),
        (pa.scalar(1, "int32"), "3000000000"),
    ],
)
def test_a_value_against_its_type_in_a_geopackage_is_text(plain, value, bad):
    without_index("t.gpkg", {"v": pa.array([value] * 3), "n": [1, 2, 3]})
    edit("t.gpkg", f"UPDATE t SET fid = 10 * fid, v = CASE n WHEN 2 THEN '{bad}' END")
    with pytest.warns(FileWarning, match="column 'v' holds"):
        load_file(plain, "t.gpkg")
    assert column_of(plain, "(fid, v, n)::text")[0] == "(10,,1)"
    assert (column_of(plain, "v"), texts(plain)) == ([None, bad, None], [f"SRID=4326;{POINT}"] * 3)


def test_a_shapefile_has_deleted_records_and_long_integers(plain):
    make("t.shp", [f"POINT({n} 0)" for n in range(3)], kind="Point", columns={"n": [1.0, 2.0, 3.0]})
    patch("t.dbf", b"\x18\x0f", b"\x18\x00")  # no decimals
    patch("t.dbf", b" " + b"2.000000000000000".rjust(24), b"*" + b"2".rjust(24))
    patch("t.dbf", b"1.000000000000000", b"1".rjust(17))
    patch("t.dbf", b"3.000000000000000".rjust(24), b"12345678901234567891".rjust(24))
    assert load_file(plain, "t.shp") == 2
    assert column_of(plain, "ARRAY[n, ST_X(geom)::numeric]") == [
        [1, 0],
        [Decimal("12345678901234567891"), 2],
    ]


def test_options_may_name_a_column_in_another_letter_case(plain):
    make("t.fgb", [POINT] * 2, columns={"PARCEL_ID": [70, 80], "Area": [1, 2]}, SPATIAL_INDEX="NO")
    load_file(plain, "t.fgb", primary_key="parcel_id", types={"area": "real"})
    assert list(column_types(plain, "t").items())[:2] == [("PARCEL_ID", "bigint"), ("Area", "real")]
    plain.execute('ALTER TABLE t RENAME "PARCEL_ID" TO parcel_id')
    for key in ("parcel_id", "PARCEL_ID"):
        load_file(plain, "t.fgb", if_exists="append", upsert_on=key)
    assert sorted(column_of(plain, "parcel_id")) == [70, 80]


def test_a_dot_in_a_tables_name_needs_a_schema(plain):
    with pytest.raises(ewkb.Error, match="give schema='public' and table='foo'"):
        load_file(plain, make("t.gpkg", [POINT]), "public.foo")
    load_file(plain, "t.gpkg", "v1.2", schema=one(plain, "SELECT current_schema()"))
    load_file(plain, "t.gpkg", "v1.2", if_exists="append")
    assert len(texts(plain, '"v1.2"')) == 2
    with pytest.warns(FileWarning, match="has a dot in its name"):  # there is no such schema
        assert load_file(plain, "t.gpkg", "v1.3") == len(texts(plain, '"v1.3"'))


def test_columns_are_renamed_on_request_or_for_postgresql(plain):
    make("t.shp", [POINT], kind="Point", columns={"xmin": [1], "xmax": [2], "NAME": ["a"]})
    with pytest.warns(FileWarning, match="'xmin_'; choose another with rename="):
        load_file(plain, "t.shp", rename={"xmax": "east", "name": "label", "geom": "spot"})
    assert list(column_types(plain, "t")) == ["fid", "xmin_", "east", "label", "spot"]
    with pytest.raises(ewkb.Error, match="rename= names 'nothing'"):
        load_file(plain, "t.shp", "u", rename={"nothing": "x"})


@pytest.mark.parametrize("shape", [POINT, ewkb.from_wkt(POINT).wkb], ids=["wkt", "wkb"])
def test_a_column_of_plain_parquet_becomes_the_geometry(plain, shape):
    pyarrow.parquet.write_table(
        pa.table({"shape": [shape, None], "x": [3, 5], "y": [4.0, 6]}), "t.pq"
    )
    load_file(plain, "t.pq", column="shape", srid=4326)
    assert texts(plain, column="shape") == [f"SRID=4326;{POINT}", None]
    load_file(plain, "t.pq", "u", xy="x,y", srid=3857)
    assert texts(plain, "u") == ["SRID=3857;POINT(3 4)", "SRID=3857;POINT(5 6)"]
    with pytest.warns(FileWarning, match=r"srid= is not used.* name it with column= or xy="):
        load_file(plain, "t.pq", "v", srid=4326)


@pytest.mark.parametrize("name", ["t.xlsx", "t.ods"])
def test_spreadsheets_have_wkt_or_a_pair(plain, here, name):
    sheets = {
        "shapes": {"name": ["007"], "shape": [POINT]},
        "wells": {"Lat": [2.5, None], "Lon": [1, None], "n": [1, 2]},
        "notes": {"note": ["a"]},
    }
    for sheet, columns in sheets.items():
        geopandas.pd.DataFrame(columns).pipe(pyogrio.write_dataframe, name, layer=sheet)
    (here / name).rename("download")
    assert layers("download") == list(sheets)
    load_file(plain, "download", layer="shapes", column="shape", srid=4326)
    assert column_of(plain, "name || ST_AsEWKT(shape)", "shapes") == [f"007SRID=4326;{POINT}"]
    with noted() as notes:
        load_file(plain, "download", all_layers=True, if_exists="replace")
    assert texts(plain, "wells") == ["SRID=4326;POINT(1 2.5)", None]
    assert texts(plain, "shapes", "shape") == [POINT]
    assert "among 'note'; name one column" in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.gpkg", {"encoding": "cp1252"}),
        ("t.gpkg", {"column": "n"}),
        ("t.gpkg", {"tile_size": 256}),
        ("t.gpkg", {"nodata": 0}),
        ("t.fgb", {"xy": ("a", "b")}),
        ("t.geojson", {"empty": "skip"}),
        ("t.geojson", {"separator": ";"}),
        ("t.shp", {"overviews": [2]}),
        ("t.shp", {"constraints": True}),
        ("t.shp", {"types": {"x": "int"}, "all_layers": True}),
        ("t.shp", {"separator": ";"}),
        ("t.shp", {"empty": "skip"}),
    ],
)
def test_an_option_that_does_not_apply_gets_a_warning(plain, name, options):
    with pytest.warns(FileWarning, match=rf"^{next(iter(options))}=\S* is not used"):
        load_file(plain, make(name, [POINT], kind="Point"), **options)
    assert texts(plain) == [f"SRID=4326;{POINT}"]


def test_a_layer_of_a_format_without_layers_only_names_the_table(plain):
    with pytest.warns(FileWarning, match="GeoJSON has no layers"):
        load_file(plain, make("t.geojson", [POINT]), layer="wells")
    assert texts(plain, "wells") == [f"SRID=4326;{POINT}"]
    with pytest.raises(ewkb.Error, match="give layer= or all_layers=True, not both"):
        load_file(plain, "t.geojson", layer="t", all_layers=True)


def test_a_track_keeps_its_extensions_and_a_lone_point(plain, here):
    (here / "t.gpx").write_text(GPX)
    load_file(plain, "t.gpx", layer="track_points")
    assert column_of(plain, "w_pulse", "track_points") == [141, 152, None]
    with pytest.warns(FileWarning, match="segment of one point"):
        load_file(plain, "t.gpx", layer="tracks")
    assert texts(plain, "tracks") == ["SRID=4326;MULTILINESTRING((1 2,1 2),(3 4,5 6))"]


def test_reprojecting_starts_from_a_crs_without_an_srid(plain):
    own = "+proj=laea +lat_0=11 +lon_0=12 +datum=WGS84"
    shapes = ["MULTILINESTRING Z ((0 0 7,1000 2000 8),(5 5 5,6 6 6))", None, "POINT Z EMPTY"]
    make("t.gpkg", shapes, crs=pyproj.CRS(own).to_wkt())
    with pytest.raises(ewkb.SRIDError, match="reproject=True"):
        load_file(plain, "t.gpkg")
    load_file(plain, "t.gpkg", srid=4326, reproject=True)
    load_file(plain, "t.gpkg", if_exists="append", reproject=True)
    expected = [
        one(plain, "SELECT ST_AsEWKT(ST_Transform(%s::geometry, %s, 4326), 6)", [each, own])
        for each in shapes
    ]
    assert column_of(plain, "ST_AsEWKT(geom, 6)") == expected * 2
    make("far.gpkg", ["POINT(1e9 1e9)"], crs=pyproj.CRS(own).to_wkt())
    with pytest.raises(ewkb.Error, match=r"row 1.*cannot be transformed"):
        load_file(plain, "far.gpkg", srid=4326, reproject=True)


@pytest.mark.filterwarnings("ignore:A geometry of type")
def test_a_late_row_of_another_type_widens_the_column(plain):
    make("t.gpkg", [SQUARE] * 5000 + [f"MULTIPOLYGON({SQUARE[7:]})"], kind="Polygon")
    assert load_file(plain, "t.gpkg") == len(texts(plain)) == 5001
    assert column_types(plain, "t")["geom"] == "geometry(Geometry,4326)"


def test_a_crs_after_the_features_is_theirs(plain, here):
    crs = {"type": "name", "properties": {"name": "EPSG:3857"}}
    point = {"type": "Point", "coordinates": [1, 2]}
    features = [
        {"geometry": point, "type": "Feature", "layer": "a"},
        {"type": "Feature", "geometry": {**point, "coordinates": []}},
    ]
    (here / "t.json").write_text(
        json.dumps({"features": features, "crs": crs, "type": "FeatureCollection"})
    )
    with pytest.warns(FileWarning, match=r"\['layer'\] outside their properties"):
        load_file(plain, "t.json")
    assert texts(plain) == [f"SRID=3857;{POINT}", "SRID=3857;POINT EMPTY"]
    with pytest.raises(ewkb.Error, match=r"4326.*3857"), noted():
        load_file(plain, "t.json", "u", srid=4326)


@pytest.mark.parametrize("driver", ["KML", "GML", "MapInfo File", "OpenFileGDB", "SQLite"])
def test_other_formats_of_gdal_load(plain, here, driver):
    suffix = {"MapInfo File": "tab", "OpenFileGDB": "gdb"}.get(driver, driver.lower())
    (here / "download").mkdir()
    make("source.gpkg", [POINT], kind="Point", columns={"Name": ["Å"]})
    ogr2ogr("-f", driver, f"download/t.{suffix}", "source.gpkg")
    load_file(plain, "download", "t", rename={"name": "label"})
    shape = next(name for name, kind in column_types(plain, "t").items() if "geometry" in kind)
    assert column_of(plain, f'label || ST_AsEWKT("{shape}")') == [f"ÅSRID=4326;{POINT}"]


def test_nan_as_python_writes_it_is_a_float_and_nul_is_named(plain, here):
    def load(*values):
        features = [{"type": "Feature", "properties": {"v": each}} for each in values]
        (here / "t.json").write_text(json.dumps(features))
        load_file(plain, "t.json", srid=4326, if_exists="replace")

    load(1.5, float("nan"), float("-inf"))
    assert column_of(plain, "v::text") == ["1.5", "NaN", "-Infinity"]
    with pytest.raises(ewkb.Error, match="character NUL"):
        load("a\0")


@pytest.mark.parametrize("name", ["t.gpkg", "t.fgb", "t.geojson"])
def test_an_option_that_asks_for_what_happens_anyway_is_taken(plain, name):
    options = {"SPATIAL_INDEX": "NO"} if name == "t.fgb" else {}
    make(name, [POINT, None], columns={"name": ["Ä", "ö"]}, **options)
    load_file(plain, name, empty="keep", encoding="UTF8")
    assert column_of(plain, "name || (geom IS NULL)") == ["Äfalse", "ötrue"]


def test_a_cut_shapefile_is_refused_before_gdal_prints_errors(plain, capfd):
    path = Path(make("t.shp", [POINT] * 9, kind="Point"))
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(ewkb.Error, match="cut short"):
        load_file(plain, path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("shapes", [[], [None], [None] * 1000 + [POINT]], ids=len)
@pytest.mark.parametrize("srid", [4326, 3857])
def test_geojson_has_its_crs_without_a_geometry_at_the_start(plain, shapes, srid):
    load_file(
        plain,
        make(
            "t.geojson", shapes, f"EPSG:{srid}", columns={"n": pa.array(range(len(shapes)), "i8")}
        ),
    )
    column = "FROM pg_attribute WHERE attrelid = 't'::regclass AND attname = 'geom'"
    assert one(plain, f"SELECT postgis_typmod_srid(atttypmod) {column}") == srid


@pytest.mark.parametrize("name", ["", "n" * 64])
def test_a_name_that_postgresql_cannot_have_points_to_rename(plain, name):
    feature = {"type": "Feature", "properties": {name: 7}, "geometry": None}
    Path("t.geojson").write_text(json.dumps(feature))
    with pytest.raises(ewkb.Error, match=f"rename={{'{name}': 'NAME'}}"):
        load_file(plain, "t.geojson")
    load_file(plain, "t.geojson", rename={name: "n"})
    assert column_of(plain, "n") == [7]
