"""GeoArrow in each of its forms, and through other libraries."""

import json
import pickle

import duckdb
import geopandas
import polars
import pyarrow as pa
import pyarrow.parquet
import pyogrio
import pyproj
import pytest
import shapely

import ewkb
from ewkb import Point
from ewkb.arrow import from_arrow, read_batches, read_table, to_arrow, write_table
from tests.support import one
from tests.support.corpus import column_types
from tests.support.samples import ALL, SIMPLE

POINT = Point(1, 2, srid=3857)


def marked(array, layout="wkb", **described):
    metadata = {
        "ARROW:extension:name": f"geoarrow.{layout}",
        "ARROW:extension:metadata": json.dumps(described),
    }
    return pa.table([array], pa.schema([pa.field("g", array.type, metadata=metadata)]))


def stored(conn, table="t", column="g"):
    return [row[0] for row in conn.execute(f'SELECT "{column}" FROM {table}')]


@pytest.mark.parametrize("interleaved", [False, True])
@pytest.mark.parametrize("tag", ["", " Z"])
def test_native_layouts_are_typed_columns(conn, tag, interleaved):
    for name in ["Point", "LineString", "Polygon", "MultiPoint", "MultiLineString", "MultiPolygon"]:
        start = f"{name.upper()}{tag} "
        texts = [
            t
            for t in SIMPLE
            if t.startswith((f"{start}(", f"{start}EMPTY"))
            and t.count("EMPTY") == t.endswith("EMPTY")
        ]
        frame = geopandas.GeoDataFrame(
            {"g": geopandas.GeoSeries.from_wkt([texts[0], None, *texts], crs=3857)}, geometry="g"
        )
        table = pa.table(frame.to_arrow(geometry_encoding="geoarrow", interleaved=interleaved))[1:]
        write_table(conn, "t", table, if_exists="replace")
        wanted = [None, *(ewkb.from_wkt(text, srid=3857) for text in texts)]
        assert stored(conn) == from_arrow(table) == wanted
        assert column_types(conn, "t") == {"g": f"geometry({name}{tag.strip()},3857)"}


def test_measures_unions_collections_and_boxes(conn):
    xym = pa.array([{"x": 1.0, "y": 2.0, "m": 3.0}, {"x": 4.0, "y": 5.0, "m": 6.0}])
    lines = pa.ListArray.from_arrays([0, 2, 2], xym, mask=pa.array([False, True]))
    ids, offsets = pa.array([21, 22, 21, 22], "int8"), pa.array([0, 0, 1, 1], "int32")
    union = pa.UnionArray.from_dense(ids, offsets, [xym, lines], type_codes=[21, 22])
    box = pa.array([{"xmin": 0.0, "ymin": 1.0, "xmax": 2.0, "ymax": 3.0}, None])
    line, last = "LINESTRING M (1 2 3,4 5 6)", "POINT M (4 5 6)"
    for layout, array, texts in [
        ("geometry", union[1:], [line, last, None]),
        (
            "geometrycollection",
            pa.ListArray.from_arrays([1, 3, 3], union),
            [f"GEOMETRYCOLLECTION M ({line},{last})", "GEOMETRYCOLLECTION M EMPTY"],
        ),
        ("box", box, [one(conn, "SELECT ST_AsText(ST_MakeEnvelope(0, 1, 2, 3))"), None]),
        ("wkt", pa.array([line, None], pa.string_view()), [line, None]),
    ]:
        write_table(conn, "t", marked(array, layout), if_exists="replace")
        assert stored(conn) == [text and ewkb.from_wkt(text) for text in texts]


CRS = pyproj.CRS(3857)


@pytest.mark.parametrize(
    "described",
    [
        {"crs": CRS.to_json_dict()},
        {"crs": CRS.to_json()},
        {"crs": "EPSG:3857", "crs_type": "authority_code"},
        {"crs": CRS.to_wkt(), "crs_type": "wkt2:2019"},
        {"crs": CRS.to_wkt("WKT1_ESRI")},
        {"crs": "3857", "crs_type": "srid"},
        {"crs": "srid:3857"},
    ],
    ids=range(7),
)
def test_a_crs_is_read_in_every_form(conn, described):
    table = marked(pa.array([POINT.wkb, POINT.ewkb], pa.binary_view()), **described)
    write_table(conn, "t", table)
    assert stored(conn) == from_arrow(table) == [POINT, POINT]


@pytest.mark.parametrize("srid", [3035, 2180, 2193, 3006, 31467, 27700, 4326, 4269])
@pytest.mark.parametrize("version", ["WKT1_ESRI", "WKT1_GDAL"])
def test_the_text_of_a_prj_file_finds_its_srid(conn, srid, version):
    write_table(conn, "t", marked(pa.array([POINT.wkb]), crs=pyproj.CRS(srid).to_wkt(version)))
    assert stored(conn)[0].srid == srid


@pytest.mark.parametrize("srid", [900913, 998000])
def test_an_srid_is_kept_where_its_crs_would_not_tell_it(conn, srid):
    write_table(conn, "t", read_table(conn, f"SELECT ST_Point(1, 2, {srid}) AS g"))
    assert stored(conn) == [Point(1, 2, srid=srid)]


def test_spherical_edges_make_a_geography_and_heights_give_a_warning(conn):
    write_table(conn, "t", marked(pa.array([POINT.wkb]), crs="OGC:CRS84", edges="karney"))
    assert column_types(conn, "t") == {"g": "geography(Geometry,4326)"}
    with pytest.warns(UserWarning, match="heights"):
        write_table(conn, "u", marked(pa.array([POINT.wkb]), crs="EPSG:32632+5773"))
    assert stored(conn, "u")[0].srid == 32632


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (marked(pa.array([POINT.ewkb]), crs="EPSG:4326"), 'row 1, column "g".*4326.*3857'),
        (marked(pa.array([POINT.wkb, POINT.wkb[:-1]])), 'row 2, column "g": expected'),
        (marked(pa.array([POINT.wkb]), crs="nonsense"), "'g'.*PROJ"),
        (marked(pa.array([1])), "'g'.*no layout"),
        (marked(pa.array([[1.0]]), "polygon"), "'g'.*coordinates"),
        (marked(pa.array([[{"x": 1.0, "y": 2.0}], [None]]), "linestring"), "row 2.*null"),
    ],
)
def test_bad_geoarrow_is_named(conn, table, words):
    with pytest.raises(ewkb.Error, match=words):
        write_table(conn, "t", table)


def test_values_make_an_array_and_come_back():
    values = [None, *(ewkb.from_wkt(text) for text in ALL if text.startswith("SRID=4326"))]
    array = to_arrow(values)
    assert from_arrow(array) == from_arrow(pa.chunked_array([array[:5], array[5:]])) == values
    assert from_arrow(pickle.loads(pickle.dumps(array))) == values
    assert from_arrow(polars.DataFrame(pa.table({"g": array}))["g"]) == values
    assert geopandas.GeoSeries.from_arrow(to_arrow([POINT])).crs == 3857
    assert from_arrow(geopandas.GeoSeries([shapely.Point(1, 2)], crs=3857).to_arrow()) == [POINT]
    assert from_arrow(to_arrow([Point(1, 2, srid=998000)]))[0].srid == 998000
    assert to_arrow([POINT]).type != array.type
    with pytest.raises(ewkb.SRIDError, match=r"\[0, 3857\]"):
        to_arrow([POINT, Point(1, 2)])


def test_a_column_keeps_its_crs_through_pyarrows_own_operations(conn):
    table = read_table(
        conn, "SELECT n, to_json(n), ST_Point(1, 2, 3857) g FROM generate_series(1, 2) n"
    )
    joined = pa.concat_tables([table, pickle.loads(pickle.dumps(table))]).join(
        table.select(["n"]), "n"
    )
    write_table(
        conn, "t", pa.table({"g": joined.sort_by("n").filter(pa.compute.field("n") > 1)["g"]})
    )
    assert stored(conn) == [POINT, POINT]


def through_geopandas(data, folder):
    frame = geopandas.GeoDataFrame.from_arrow(data.read_all())
    assert (frame.crs, frame.g[0]) == (3857, shapely.Point(1, 2, 3))
    return frame.to_arrow()


def through_geoparquet(data, folder):
    geopandas.GeoDataFrame.from_arrow(data.read_all()).to_parquet(folder / "t.parquet")
    return pyarrow.parquet.read_table(folder / "t.parquet")


def through_duckdb(data, folder):
    relation = duckdb.connect().from_arrow(data.read_all())
    assert relation.select("ST_AsText(g)").fetchall()[0] == ("POINT Z (1 2 3)",)
    return relation


def through_polars(data, folder):
    return polars.DataFrame(data)


def through_pyogrio(data, folder):
    path = folder / "t.gpkg"
    pyogrio.write_arrow(data, path, geometry_name="g", geometry_type="Point Z", crs="EPSG:3857")
    table = pyogrio.read_arrow(path)[1]
    return pa.table(
        table.columns, pa.schema([*list(table.schema)[:-1], table.field(-1).with_name("g")])
    )


@pytest.mark.parametrize(
    "through",
    [through_geopandas, through_geoparquet, through_duckdb, through_polars, through_pyogrio],
)
def test_other_libraries_take_ours_and_we_take_theirs(conn, tmp_path, through):
    conn.execute("""CREATE TABLE source AS SELECT 1 AS id, 'é' AS s, date '2020-01-02' AS d,
            timestamptz '2020-01-02 03:04Z' AS at, ST_PointZ(1, 2, 3, 3857) AS g
        UNION ALL SELECT 2, NULL, NULL, NULL, NULL""")
    write_table(conn, "t", through(read_batches(conn, "TABLE source"), tmp_path))
    assert conn.execute("TABLE t").fetchall() == conn.execute("TABLE source").fetchall()
