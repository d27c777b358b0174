import uuid
from datetime import date, time
from decimal import Decimal

import geopandas
import numpy
import pandas
import psycopg
import pytest
import shapely
import sqlalchemy as sa
from geopandas import GeoDataFrame, GeoSeries
from pandas.testing import assert_frame_equal

import ewkb
import ewkb.sqlalchemy
from ewkb.geopandas import iter_frames, read_frame, write_frame
from examples.natural_earth import COUNTRIES
from tests.support import engine_url, one

POINTS = [shapely.Point(1, 2), None, shapely.Point()]
TIMES = pandas.to_datetime(["2020-01-01 12:00:00.000001", None, "2020-07-01 00:00:00.0"])
CUSTOM = "+proj=tmerc +lat_0=1 +lon_0=2.345 +ellps=GRS80 +units=m"
COLUMNS = {
    "bool": [True, False, True],
    "boolean": pandas.array([True, None, False]),
    "int8": numpy.array([-128, 0, 1], "i1"),
    "int64": [2**63 - 1, 0, -1],
    "uint64": numpy.array([2**64 - 1, 0, 1], "u8"),
    "Int64": pandas.array([2**62 + 1, None, 1], "Int64"),
    "Int32 without nulls": pandas.array([1, 2, 3], "Int32"),
    "float32": numpy.array([0.1, numpy.nan, 1], "f4"),
    "float64": [0.1 + 0.2, numpy.nan, numpy.inf],
    "Float64": pandas.array([0.5, None, 1], "Float64"),
    "str": ["", None, "a\tb\\N\n"],
    "string": pandas.array(["", None, "é"], "string"),
    "object": pandas.Series(["", None, "x"], dtype=object),
    "nothing": [None, None, None],
    "category": pandas.Categorical(["b", None, "a"], ["b", "unused", "a"], ordered=True),
    "int category": pandas.Categorical([3, None, 1]),
    "date category": pandas.Categorical([date(2020, 1, 2), None, date(2020, 1, 1)]),
    "bins": pandas.cut([1, numpy.nan, 5], 3),
    "naive": TIMES,
    "nanosecond unit": TIMES.as_unit("ns"),
    "zoned": TIMES.tz_localize("Europe/Berlin"),
    "offset": TIMES.tz_localize("UTC+05:30"),
    "timedelta": TIMES - TIMES[0],
    "date": [date(2020, 1, 2), None, date(1, 1, 1)],
    "time": [time(1, 2), None, time(3)],
    "decimal": [Decimal("1.10"), None, Decimal(2)],
    "bytes": [b"\0", None, b""],
    "uuid": [uuid.UUID(int=1), None, uuid.UUID(int=2)],
    "json": [{"a": [1]}, None, [1]],
}


def points(crs=4326, **columns):
    return GeoDataFrame({**columns, "geometry": GeoSeries(POINTS, crs=crs)})


def assert_same(back, frame):
    assert_frame_equal(back.to_wkb(), frame.to_wkb(), check_exact=True)
    for name in frame.select_dtypes("geometry"):
        assert back[name].crs == frame[name].crs


def column_type(conn, name="geometry"):
    query = """SELECT format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = 't'::regclass AND attname = %s"""
    return one(conn, query, [name])


@pytest.mark.parametrize("name", COLUMNS)
def test_a_column_comes_back_as_it_went_in(plain, name):
    frame = points(**{name: COLUMNS[name]})
    assert write_frame(plain, "t", frame) == 3
    assert_same(read_frame(plain, "SELECT * FROM t"), frame)
    empty = read_frame(plain, "SELECT * FROM t WHERE false")
    assert (list(empty), empty.crs, len(empty)) == ([name, "geometry"], frame.crs, 0)


def test_the_countries_come_back_with_polygons_among_multipolygons(plain):
    frame = geopandas.read_file(COUNTRIES)
    frame["centre"] = frame.geometry.representative_point().to_crs(3857)
    write_frame(plain, "t", frame)
    assert_same(read_frame(plain, "SELECT * FROM t"), frame)
    assert read_frame(plain, "SELECT * FROM t", geometry="centre").crs == 3857
    assert column_type(plain) == "geometry(Geometry,4326)"
    assert column_type(plain, "centre") == "geometry(Point,3857)"
    query = "SELECT count(*) FROM pg_indexes WHERE tablename = 't' AND indexdef LIKE '%gist%'"
    assert one(plain, query) == 2


@pytest.mark.parametrize(
    ("texts", "declared"),
    [
        (["POINT M (1 2 3)", None], "geometry(PointM,4326)"),
        (["POINT Z (1 2 3)", "POINT (1 2)"], "geometry"),
        ([None, None], "geometry(Geometry,4326)"),
    ],
)
def test_the_column_is_as_narrow_as_its_values_allow(plain, texts, declared):
    frame = GeoDataFrame(geometry=GeoSeries.from_wkt(texts, crs=4326))
    write_frame(plain, "t", frame, spatial_index=False)
    assert column_type(plain) == declared
    assert_same(read_frame(plain, "SELECT * FROM t"), frame)
    assert one(plain, "SELECT count(*) FROM t WHERE geometry IS NULL") == texts.count(None)


def test_frames_without_a_crs_append_twice_and_take_a_columns_srid(plain):
    for _ in range(2):
        write_frame(plain, "t", points(None), if_exists="append")
    assert read_frame(plain, "SELECT * FROM t").crs is None
    plain.execute("CREATE TABLE globe (geometry geography(Point))")
    write_frame(plain, "globe", points(None), if_exists="append")
    assert_same(read_frame(plain, "SELECT * FROM globe"), points())


def test_appended_values_are_not_lost_to_the_noted_dtype(plain):
    write_frame(plain, "t", points(c=pandas.Categorical(list("aab")), n=numpy.ones(3, "u1")))
    write_frame(plain, "t", points(c=list("xyz"), n=[-1, 300, 2]), if_exists="append")
    back = read_frame(plain, "SELECT * FROM t")
    assert (list(back.c), list(back.n)) == (list("aabxyz"), [1, 1, 1, -1, 300, 2])


def test_stored_dtype_comments_are_read(plain):
    plain.execute("""CREATE TABLE t AS SELECT 'b' AS c, 1 AS n, 2 AS m, ST_Point(1, 2) AS g;
        COMMENT ON COLUMN t.n IS 'pandas:{"dtype": "UInt8"}'; COMMENT ON COLUMN t.m IS 'pandas: hi';
        COMMENT ON COLUMN t.c IS 'pandas:{"dtype": "category", "ordered": true,
            "categories_dtype": "object", "categories": ["b", "a"]}'""")
    back = read_frame(plain, "SELECT * FROM t")
    assert (back.n.dtype, back.m.dtype) == ("UInt8", "int32")
    assert (list(back.c.cat.categories), back.c.cat.ordered) == (["b", "a"], True)


def test_a_named_index_and_odd_names_become_columns(plain):
    frame = points(**{'a "%s".b': [1, 2, 3]}).rename_axis("Key")
    write_frame(plain, "100%", frame)
    assert_same(read_frame(plain, 'SELECT * FROM "100%"'), frame.reset_index())


@pytest.mark.parametrize(
    ("frame", "options", "words"),
    [
        (points(), {"if_exists": "fail"}, "exists"),
        (points(), {"if_exists": "upsert"}, "if_exists"),
        (points(3857), {"if_exists": "append"}, "4326.*3857"),
        (points(CUSTOM), {}, "no SRID"),
        (points(text=["a", "b", "\0"]), {}, 'row 3, column "text"'),
        (points(mixed=["a", 1, None]), {}, "mixes int8 and text"),
        (points(odd=[object()] * 3), {}, "holds object"),
        (points(t=pandas.to_datetime([1, 2, 3], unit="ns")), {}, "nanoseconds"),
        (points(**{"x" * 64: 1}), {}, "63 bytes"),
    ],
)
def test_a_failed_write_leaves_the_old_table_whole(plain, frame, options, words):
    write_frame(plain, "t", points(old=1))
    with pytest.raises((ewkb.Error, psycopg.DataError), match=words):
        write_frame(plain, "t", frame, **{"if_exists": "replace", **options})
    assert_same(read_frame(plain, "SELECT * FROM t"), points(old=1))
    write_frame(plain, "t", points(new=1), if_exists="replace")
    assert_same(read_frame(plain, "SELECT * FROM t"), points(new=1))


def test_srids_are_found_through_spatial_ref_sys(off_path_url):
    with psycopg.connect(off_path_url) as conn:
        insert = 'INSERT INTO "Geo Stuff".spatial_ref_sys (srid, proj4text) VALUES (990001, %s)'
        conn.execute(insert, [CUSTOM])
        for crs, srid in [(CUSTOM, 990001), ("ESRI:102003", 102003), ("OGC:CRS84", 4326)]:
            write_frame(conn, "t", points(crs), if_exists="replace")
            assert column_type(conn).endswith(f"(Point,{srid})")
            back = read_frame(conn, "SELECT * FROM t")
            assert back.crs.equals(crs, ignore_axis_order=True)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("SELECT ST_Point(1, 2, s) AS g FROM unnest('{4326,3857}'::int[]) s", r"\[3857, 4326\]"),
        ("SELECT 'CIRCULARSTRING EMPTY'::geometry AS g", "'g'.*ST_CurveToLine"),
        ("SELECT 1 AS n", "no geometry column"),
        ("SELECT 1 AS g, ST_Point(1, 2) AS g", "several columns"),
    ],
)
def test_a_result_that_makes_no_frame_says_why(plain, query, words):
    with pytest.raises(ewkb.Error, match=words):
        read_frame(plain, query)
    with pytest.raises(ewkb.Error, match=words):
        list(iter_frames(plain, query, chunk_size=1))


@pytest.mark.parametrize("autocommit", [False, True])
def test_chunks_come_from_a_server_cursor_and_add_up(url, autocommit):
    query = "SELECT n, ST_Point(n, 0, 4326) AS g FROM generate_series(1, %s) n"
    with psycopg.connect(url, autocommit=autocommit) as conn:
        chunks = list(iter_frames(conn, query, [25], chunk_size=10))
        assert list(map(len, chunks)) == [10, 10, 5]
        assert_same(pandas.concat(chunks), read_frame(conn, query, [25]))
        assert [list(frame) for frame in iter_frames(conn, query, [0])] == [["n", "g"]]
        for frame in iter_frames(conn, query, [25], chunk_size=10):
            assert one(conn, "SELECT count(*) FROM pg_cursors WHERE name <> ''") == 1
            write_frame(conn, "t", frame)
            break
        assert one(conn, "SELECT count(*) FROM pg_cursors WHERE name <> ''") == 0
        assert one(conn, "SELECT count(*) FROM t") == 10
        assert isinstance(one(conn, "SELECT g FROM t"), str)  # still unregistered


@pytest.mark.parametrize("plugins", [[], ["ewkb"]])
def test_sqlalchemy_engines_connections_and_statements_work(url, plugins):
    engine = sa.create_engine(engine_url(url), plugins=plugins, poolclass=sa.NullPool)
    write_frame(engine, "t", points(n=[1, 2, 3]))
    with engine.connect() as conn:
        write_frame(conn, "t", points(n=[4, 5, 6]), if_exists="append")
        conn.commit()
        assert len(read_frame(conn, sa.text("SELECT * FROM t WHERE n > :n"), {"n": 2})) == 4
    table = sa.table(
        "t", sa.column("n"), sa.column("geometry", ewkb.sqlalchemy.GEOMETRY(srid=4326))
    )
    query = table.select().where(
        table.c.geometry.ST_Intersects("POINT(1 2)"), table.c.n.in_([1, 4])
    )
    assert list(read_frame(engine, query).n) == [1, 4]
    assert [len(frame) for frame in iter_frames(engine, query, chunk_size=1)] == [1, 1]


def test_a_table_is_read_again_and_again_while_it_is_replaced(plain):
    for number in range(8):  # past the count at which psycopg prepares a statement
        write_frame(plain, "t", points(**{f"c{number}": 1}), if_exists="replace")
        assert list(read_frame(plain, "TABLE t")) == [f"c{number}", "geometry"]


@pytest.mark.parametrize("cell", [shapely.Point(1, 2), ewkb.Point(1, 2)])
def test_an_object_column_of_geometries_is_a_geometry_column(plain, cell):
    write_frame(plain, "t", points(other=pandas.Series([numpy.nan, cell, None], dtype=object)))
    assert column_type(plain, "other") == "geometry(Point)"
    assert list(read_frame(plain, "TABLE t").other) == [None, shapely.Point(1, 2), None]
