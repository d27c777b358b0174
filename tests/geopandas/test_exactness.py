"""Frames lose and change nothing, whatever the connection and wherever they came from."""

import asyncio
import json
import pickle
from datetime import date, timedelta
from decimal import Decimal

import dateutil.tz
import geopandas
import numpy
import pandas
import psycopg
import pyarrow as pa
import pyogrio
import pytest
import shapely
import sqlalchemy as sa
from pandas.testing import assert_frame_equal
from psycopg.types.numeric import FloatLoader

import ewkb
from ewkb.arrow import write_table
from ewkb.geopandas import iter_frames, read_frame, read_frame_async, write_frame, write_frame_async
from ewkb.sqlalchemy import GEOMETRY
from tests.released.cases import CELLS, TYPES
from tests.support import engine_url, one
from tests.support.corpus import SETTINGS, column_types, contents, noted

POINTS = "SELECT n, ST_Point(n, 0, 4326) AS g FROM generate_series(1, 25) n"


def frame_of(**columns):
    count = len(next(iter(columns.values())))
    return geopandas.GeoDataFrame(columns, geometry=[shapely.Point(1, 2)] * count, crs=4326)


@pytest.mark.parametrize("end", ["commit", "rollback"])
@pytest.mark.parametrize("goes_on", [False, True])
def test_a_write_after_the_cursors_transaction_is_stored(url, plain, end, goes_on):
    plain.execute("CREATE TABLE t (n int)")
    with psycopg.connect(url) as conn:
        parts = iter_frames(conn, POINTS, chunk_size=10)
        next(parts)
        getattr(conn, end)()
        conn.execute("INSERT INTO t VALUES (1)")
        if goes_on:
            with pytest.raises(ewkb.Error, match=r"transaction .* has ended"):
                next(parts)
        parts.close()
        conn.commit()
    assert plain.execute("TABLE t").fetchall() == [(1,)]


def fill_with_every_type(conn, types):
    conn.execute(TYPES)
    columns = ", ".join(f"c{n} {name}" for n, name in enumerate(types))
    conn.execute(f"CREATE TABLE t (id int, g geometry(Point, 4326), {columns})")
    cells = [CELLS[name].replace("1 year 2 mons ", "") for name in types]
    conn.execute(f"INSERT INTO t VALUES (1, 'POINT(1 2)'{', %s' * len(cells)})", cells)
    conn.execute("INSERT INTO t VALUES (2)")


@pytest.mark.parametrize(
    "types", [list(CELLS), [n for n in CELLS if "box" not in n]], ids=["text", "binary"]
)
def test_a_frame_goes_back_into_its_table_under_any_setting(url, plain, types):
    fill_with_every_type(plain, types)
    wanted = read_frame(plain, "TABLE t")
    for setting in SETTINGS:
        plain.execute("DROP TABLE IF EXISTS twin; CREATE TABLE twin (LIKE t)")
        with noted(setting), psycopg.connect(url, autocommit=True) as conn:
            conn.execute(setting)
            frame = read_frame(conn, "TABLE t")
            assert_frame_equal(frame, wanted, check_exact=True)
            write_frame(conn, "twin", frame, if_exists="append")
        assert contents(plain, "twin") == contents(plain, "t")


def test_whatever_is_read_makes_a_new_table(plain):
    fill_with_every_type(plain, list(CELLS))
    frame = read_frame(plain, "TABLE t")
    write_frame(plain, "made", frame)
    assert_frame_equal(read_frame(plain, "TABLE made"), frame, check_exact=True)


def test_generated_identity_and_not_null_columns_take_their_own_rows(plain):
    plain.execute("""CREATE TABLE t (id int GENERATED ALWAYS AS IDENTITY, g geometry,
            x float8 GENERATED ALWAYS AS (ST_X(g)) STORED, f float8 NOT NULL,
            j jsonb NOT NULL, d numeric);
        INSERT INTO t (g, f, j, d) VALUES ('POINT(1 2)', 'NaN', 'null', 'NaN'),
            (NULL, 1, '"123"', 2),
            (NULL, 1, '"true"', NULL), (NULL, 1, 'true', NULL), (NULL, 1, '5', NULL)""")
    before = contents(plain, "t")
    frame = pickle.loads(pickle.dumps(read_frame(plain, "TABLE t")))
    assert list(frame.j) == [None, "123", "true", True, 5]
    write_frame(plain, "t", frame, if_exists="delete_rows")
    assert contents(plain, "t") == before
    write_frame(plain, "made", frame[1:3])
    write_frame(plain, "made", pandas.DataFrame({"j": ["123"]}), if_exists="append")
    assert [row[0] for row in plain.execute("SELECT j::text FROM made")] == [
        '"123"',
        '"true"',
        "123",
    ]


def test_json_in_a_sql_array_keeps_its_strings_and_arrays(plain):
    plain.execute("""CREATE TABLE t AS SELECT 1 AS id, ST_Point(1, 2) AS g,
        ARRAY['[1]', '[2]']::jsonb[] AS flat, ARRAY[['"1"'], ['2']]::json[] AS deep""")
    before = contents(plain, "t")
    write_frame(plain, "t", read_frame(plain, "TABLE t"), if_exists="delete_rows")
    assert contents(plain, "t") == before


def test_what_files_hold_is_written(plain, tmp_path):
    nested = {
        "tags": [["a"], None],
        "counts": [[1, None], []],
        "box": [{"on": date(2020, 1, 2), "n": [1]}, None],
    }
    table = pa.table(nested)
    frame = frame_of(month=pandas.period_range("2020-01", periods=2, freq="M"), **table.to_pandas())
    frame.to_parquet(tmp_path / "t.parquet")
    write_frame(plain, "t", geopandas.read_parquet(tmp_path / "t.parquet"))
    assert plain.execute("SELECT month, tags, counts, box FROM t").fetchall() == [
        ("2020-01", ["a"], [1, None], {"on": "2020-01-02", "n": [1]}),
        ("2020-02", None, [], None),
    ]
    properties = {
        "tags": ["a", "b"],
        "more": {"n": 1},
        "on": "2020-01-02",
        "at": "2020-01-02T03:04:05+01:00",
    }
    feature = {"type": "Feature", "geometry": None, "properties": properties}
    (tmp_path / "t.json").write_text(json.dumps(feature))
    write_frame(plain, "u", geopandas.read_file(tmp_path / "t.json"))
    stored = one(plain, "SELECT to_jsonb(u) FROM u")
    assert one(plain, "SELECT more::jsonb FROM u") == {"n": 1}
    assert stored.get("tags") == (["a", "b"] if pyogrio.__version__ >= "0.12" else None)


def test_arrow_backed_columns_come_back(plain):
    arrays = {
        "d": pa.array([Decimal("1.50"), None], pa.decimal128(5, 2)),
        "l": pa.array([[1], None]),
        "s": pa.array(["a", None]),
        "t": pa.array([1000, None], pa.timestamp("ns", "Europe/Oslo")),
        "on": pa.array([date(2020, 1, 2), None]),
    }
    frame = frame_of(**{name: pandas.arrays.ArrowExtensionArray(a) for name, a in arrays.items()})
    write_frame(plain, "t", frame)
    back = read_frame(plain, "TABLE t")
    assert back.iloc[0].tolist() == frame.iloc[0].tolist()
    assert back.iloc[1][list(arrays)].isna().all()
    assert column_types(plain, "t")["d"] == "numeric(5,2)"
    assert back.d.dtype == frame.d.dtype


NANOS = pandas.Timestamp("2020-01-02 03:04:05.000000001")


@pytest.mark.parametrize(
    "column",
    [
        pandas.Series([None, NANOS], dtype="timestamp[ns][pyarrow]"),
        pandas.Series([None, NANOS], dtype=object),
        pandas.Series([None, NANOS.to_numpy()], dtype=object),
        pandas.Series([timedelta(1), pandas.Timedelta(1)], dtype=object),
        pandas.Series([None, NANOS], dtype="category"),
    ],
)
def test_nanoseconds_are_refused_wherever_they_are(plain, column):
    with pytest.raises(ewkb.Error, match=r'^row 2, column "c".*nanoseconds'):
        write_frame(plain, "t", frame_of(c=column))


def test_a_time_zone_without_a_name_comes_back_as_utc(plain):
    times = pandas.to_datetime(["2020-06-01 12:00"]).tz_localize(dateutil.tz.tzlocal())
    write_frame(plain, "t", frame_of(at=times))
    assert list(read_frame(plain, "TABLE t")["at"]) == list(times.tz_convert("UTC"))


def test_an_index_named_like_a_column_must_agree_with_it(plain):
    frame = frame_of(id=[5, 6])
    assert write_frame(plain, "t", frame.set_index("id", drop=False)) == 2
    with pytest.raises(ewkb.Error, match="index and a column are both named 'id'"):
        write_frame(plain, "u", frame.rename_axis("id"))


def test_floats_with_gaps_fill_an_integer_column_and_integers_a_boolean_one(plain):
    plain.execute("CREATE TABLE t (n int, b bool)")
    write_frame(
        plain, "t", pandas.DataFrame({"n": [1, None, 3], "b": [0, 1, 1]}), if_exists="append"
    )
    assert plain.execute("TABLE t").fetchall() == [(1, False), (None, True), (3, True)]


@pytest.mark.parametrize(
    "cell",
    [
        "'infinity'::timestamp",
        "'-infinity'::timestamptz",
        "'infinity'::date",
        "'24:00'::time",
        "'1000000 years'::interval",
        "'{infinity}'::date[]",
    ],
)
def test_a_value_that_pandas_lacks_is_named_with_the_way_out(plain, cell):
    query = f"SELECT CASE n WHEN 12 THEN {cell} END AS c, g FROM ({POINTS}) p"
    with pytest.raises(psycopg.DataError, match=r'row 12, column "c".*::text'):
        list(iter_frames(plain, query, chunk_size=10))


def test_the_connections_own_loaders_and_encoder_are_used(url):
    engine = sa.create_engine(
        engine_url(url), poolclass=sa.NullPool, json_serializer=lambda value: '"mine"'
    )
    write_frame(engine, "t", frame_of(j=[{"a": 1}], d=[Decimal("0.5")]))
    with psycopg.connect(url) as conn:
        conn.adapters.register_loader("numeric", FloatLoader)
        assert list(map(repr, read_frame(conn, "TABLE t").iloc[0]))[:2] == ["'mine'", "0.5"]


class Cents(sa.TypeDecorator):
    impl, cache_ok = sa.Integer, True

    def process_bind_param(self, value, dialect):
        return value and round(value * 100)

    def process_result_value(self, value, dialect):
        return value and value / 100


class Projected(sa.TypeDecorator):
    impl, cache_ok = GEOMETRY(ewkb.Point, 4326), True

    def process_result_value(self, value, dialect):
        return value and ewkb.Point(value.x * 2, value.y, srid=3857)


def test_type_decorators_process_their_columns_as_for_read_sql(url):
    engine = sa.create_engine(engine_url(url), poolclass=sa.NullPool)
    write_frame(engine, "t", frame_of(price=[150, 250]))
    table = sa.table("t", sa.column("price", Cents), sa.column("geometry", Projected))
    query = table.select().where(table.c.price > 2)
    for frame in (read_frame(engine, query), *iter_frames(engine, query)):
        pandas.testing.assert_series_equal(frame.price, pandas.read_sql(query, engine).price)
        assert (frame.price[0], frame.crs, frame.geometry[0]) == (2.5, 3857, shapely.Point(2, 2))


def test_the_asynchronous_pair_works_beside_tiger_and_topology(crowded_url):
    frame = frame_of(n=numpy.arange(3000))

    async def main():
        async with await psycopg.AsyncConnection.connect(crowded_url) as conn:
            assert await write_frame_async(conn, "place", frame) == 3000
            return await read_frame_async(conn, "TABLE place")

    assert_frame_equal(asyncio.run(main()), frame)


def test_an_object_column_may_hold_what_shapely_lacks(conn):
    arc = ewkb.from_wkt("SRID=4326;CIRCULARSTRING M (0 0 1,1 1 1,2 0 1)")
    write_frame(conn, "t", pandas.DataFrame({"g": [None, arc]}))
    assert column_types(conn, "t") == {"g": "geometry(CircularStringM,4326)"}
    assert one(conn, "SELECT g FROM t WHERE g IS NOT NULL") == arc


def test_a_frame_that_was_read_can_be_changed(plain):
    frame = read_frame(
        plain, "SELECT 1 i, 0.5::float8 f, now() t, true b, NULL::int n, 'a' s, ST_Point(1, 2) g"
    )
    frame.loc[0, ["i", "f", "t", "b", "n", "s"]] = [2, 1.5, pandas.NaT, False, 3, "b"]
    assert frame.loc[0, ["i", "f", "b", "n", "s"]].tolist() == [2, 1.5, False, 3, "b"]


def test_big_endian_columns_are_written(plain):
    write_frame(
        plain, "t", frame_of(n=numpy.array([1, 258], ">i4"), x=numpy.array([0.1, 2], ">f8"))
    )
    assert plain.execute("SELECT n, x FROM t").fetchall() == [(1, 0.1), (258, 2.0)]


def test_replace_leaves_the_rows_of_a_table_that_inherits(plain):
    write_frame(plain, "t", frame_of(n=[1]))
    plain.execute("CREATE TABLE heir () INHERITS (t); INSERT INTO heir (n) VALUES (2)")
    with pytest.raises(ewkb.Error, match="rows of heir"):
        write_frame(plain, "t", frame_of(n=[3]), if_exists="replace")
    assert one(plain, "SELECT sum(n) FROM t") == 3


def test_lists_of_floats_that_json_lacks_become_an_array(plain):
    frame = pandas.DataFrame({"a": [[1.5, float("nan"), None], [float("-inf")], None]})
    write_frame(plain, "t", frame)
    stored = one(plain, "SELECT array_agg(a::text) FROM t")
    assert stored == ["{1.5,NaN,NULL}", "{-Infinity}", None]


@pytest.mark.parametrize("if_exists", ["delete_rows", "replace"])
def test_an_empty_multi_goes_back_with_its_z(plain, if_exists):
    plain.execute("""CREATE TABLE t (g geometry(MultiPointZ, 4326));
        INSERT INTO t VALUES ('MULTIPOINT Z (1 2 3)'), ('MULTIPOINT Z EMPTY')""")
    before = column_types(plain, "t"), plain.execute("TABLE t").fetchall()
    write_frame(plain, "t", read_frame(plain, "TABLE t"), if_exists=if_exists)
    assert (column_types(plain, "t"), plain.execute("TABLE t").fetchall()) == before


def test_replacing_geography_with_geometry_warns(plain, recwarn):
    plain.execute("CREATE TABLE t AS SELECT 'POINT(1 2)'::geography(Point) AS g")
    frame = read_frame(plain, "TABLE t")
    write_frame(plain, "t", frame, if_exists="replace", types={"g": "geography(Point,4326)"})
    assert not recwarn
    with pytest.warns(UserWarning, match=r"'g' is geometry now.*geography\(Point,4326\)") as seen:
        write_frame(plain, "t", frame, if_exists="replace")
    assert seen[0].filename == __file__


def test_write_table_keeps_a_named_range_index_or_says_that_it_cannot(plain):
    frame = geopandas.GeoDataFrame(
        {"n": [7]}, pandas.RangeIndex(5, 6, name="code"), geometry=[None]
    )
    for name, data in [("t", frame), ("u", pandas.DataFrame(frame[["n"]]))]:
        write_table(plain, name, data)
        assert plain.execute(f"SELECT code, n FROM {name}").fetchall() == [(5, 7)]
    with pytest.warns(UserWarning, match="the index 'code' .* is not stored"):
        write_table(plain, "v", pa.Table.from_pandas(frame[["n"]]))
