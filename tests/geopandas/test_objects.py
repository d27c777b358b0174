"""Columns of Python objects, what is missing in them, and notes that a table has outgrown."""

import json
import uuid
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from ipaddress import ip_address

import geopandas
import numpy
import pandas
import psycopg
import pyarrow as pa
import pytest
import shapely
from psycopg.types.json import Jsonb, set_json_dumps, set_json_loads

import ewkb
from ewkb._bulk.pandas.source import FrameSource
from ewkb.geopandas import read_frame, write_frame
from ewkb.psycopg import copy_rows
from tests.support import one
from tests.support.corpus import column_types, contents, noted

NAN = float("nan")


def frame_of(cells, dtype=object):
    if dtype is object:
        cells = numpy.fromiter(cells, object, len(cells))
    columns = {"id": range(len(cells)), "c": pandas.Series(cells, dtype=dtype)}
    return pandas.DataFrame(columns)


def stored(conn):
    return [row[0] for row in conn.execute("SELECT c::text FROM t ORDER BY id")]


def test_what_is_missing_is_null_at_any_depth(plain):
    masked = numpy.ma.array([1.5, 2.5], mask=[False, True])
    for cells, declared, wanted in [
        ([{"a": pandas.NA, "b": [pandas.NaT, NAN]}], "jsonb", ['{"a": null, "b": [null, null]}']),
        (
            [Jsonb({"a": pandas.NA, "b": date(2020, 1, 2)})],
            "jsonb",
            ['{"a": null, "b": "2020-01-02"}'],
        ),
        ([{"a": numpy.float32(NAN), "b": masked}], "jsonb", ['{"a": null, "b": [1.5, null]}']),
        ([[1, pandas.NA], pandas.NA], "jsonb", ["[1, null]", None]),
        ([[date(2020, 1, 2), pandas.NaT, pandas.NA]], "date[]", ["{2020-01-02,NULL,NULL}"]),
        ([1.5, numpy.ma.masked], "double precision", ["1.5", None]),
        ([masked, numpy.ma.masked], "jsonb", ["[1.5, null]", None]),
        ([Decimal("NaN"), pandas.NA, NAN, 1], "numeric", ["NaN", None, None, "1"]),
        ([[1, 2.5, NAN]], "numeric[]", ["{1,2.5,NaN}"]),
    ]:
        with noted(cells):
            write_frame(plain, "t", frame_of(cells), if_exists="replace")
            assert (column_types(plain, "t")["c"], stored(plain)) == (declared, wanted)


def test_a_dict_that_holds_itself_is_named(plain):
    circle = {}
    circle["a"] = circle
    with pytest.raises(ewkb.Error, match=r'row 2, column "c": .*recursion'):
        write_frame(plain, "t", frame_of([{}, circle]))


@pytest.mark.parametrize("kind", ["json", "jsonb"])
def test_json_is_loaded_as_by_psycopg(plain, kind):
    texts = [None, ' {"a": [1.10, "é"]} ', "null", None, '"x,"', "1e400", "[]", None] * 600
    query = f"SELECT t::{kind} AS c, ST_Point(1, 2) AS g FROM unnest(%s::text[]) t"
    for _ in range(2):
        wanted = [row[0] for row in plain.execute(query, [texts])]
        assert read_frame(plain, query, [texts])["c"].tolist() == wanted
        assert read_frame(plain, query, [[None]])["c"].tolist() == [None]
        set_json_loads(lambda data: json.loads(data, parse_float=Decimal), plain)


def test_json_that_python_cannot_load_is_named(plain):
    query = """SELECT repeat('9', CASE n WHEN 4500 THEN 5000 ELSE 1 END)::jsonb AS c, ST_Point(1, 2)
        FROM generate_series(1, 4600) n"""
    with pytest.raises(ValueError, match='row 4500, column "c"'):
        read_frame(plain, query)


def test_nan_is_a_gap_in_an_array_that_has_none(plain):
    for cell, target in [(["1", NAN], "text[]"), ([1, NAN], "int[]")]:
        write_frame(plain, "t", frame_of([cell]), types={"c": target}, if_exists="replace")
        assert stored(plain) == ["{1,NULL}"]


@pytest.mark.parametrize("value", [float("inf"), object(), len.__call__])
def test_what_json_cannot_hold_is_named(plain, value):
    with pytest.raises(ewkb.Error, match='row 2, column "c": JSON cannot hold it'):
        write_frame(plain, "t", frame_of([{"a": 1}, {"a": value}]))


@pytest.mark.parametrize("target", ["numeric[]", "float8[]", "int[]"])
def test_a_list_of_mixed_numbers_is_stored_as_sql_stores_it(plain, target):
    plain.execute(f"CREATE TABLE t (id int, c {target})")
    plain.execute("INSERT INTO t VALUES (0, ARRAY[1, 0.30000000000000004, 2.50, NULL])")
    cell = [1, 0.1 + 0.2, Decimal("2.50"), pandas.NA]
    write_frame(plain, "t", frame_of([cell]), if_exists="append")
    copy_rows(plain, "t", [(0, cell)])
    assert stored(plain) == stored(plain)[:1] * 3


def test_copy_rows_takes_pandass_missing_values(plain):
    plain.execute("CREATE TABLE t (id int, a text, b timestamp, c jsonb, d geometry, e numeric)")
    gaps = [pandas.NA, pandas.NaT, pandas.NA, pandas.NA, pandas.NA]
    # The text and the float make later rows take the slower ways.
    rows = [(0, *gaps), ("1", *gaps), (2.0, *gaps)]
    copy_rows(plain, "t", rows)
    assert contents(plain, "t") == ["(0,,,,,)", "(1,,,,,)", "(2,,,,,)"]


@pytest.mark.parametrize(("rule", "null"), [("", None), ("NOT NULL", "null")])
def test_arrow_strings_with_a_null_go_into_json(plain, rule, null):
    plain.execute(f"CREATE TABLE t (id int, c jsonb {rule})")
    cells = pandas.arrays.ArrowExtensionArray(pa.array(['{"a":1}', None], pa.string_view()))
    write_frame(plain, "t", pandas.DataFrame({"id": [0, 1], "c": cells}), if_exists="append")
    assert stored(plain) == ['{"a": 1}', null]


def test_json_is_formatting_options_the_connections_own_dumper(plain):
    plain.execute("CREATE TABLE t (id int, c json)")
    for cells in ([{"é": [1, 2.5]}, None, []], [[1, "\0", 2], {"a": "Infinity"}]):
        write_frame(plain, "t", frame_of(cells), if_exists="delete_rows")
        assert stored(plain) == [None if cell is None else json.dumps(cell) for cell in cells]
    set_json_dumps(lambda value: json.dumps(value, separators=",:", default=str), plain)
    write_frame(plain, "t", frame_of([{"a": 1, "b": pandas.NA}]), if_exists="delete_rows")
    assert stored(plain) == ['{"a":1,"b":null}']


@pytest.mark.parametrize(
    ("cells", "target"),
    [([[1], [], [2, 2**31]], "int[]"), ([[1], [], [2**70]], "int8[]"), ([1, None, 2**70], "int8")],
)
def test_an_integer_out_of_range_is_named(plain, cells, target):
    with pytest.raises(psycopg.errors.NumericValueOutOfRange, match=r'^row 3, column "c"'):
        write_frame(plain, "t", frame_of(cells), types={"c": target})


@pytest.fixture
def statements(monkeypatch):
    """What the frame's encoders send, which is all that goes through a link while they are made."""
    sent, encoder = [], FrameSource.encoder

    class Spy:
        def __init__(self, db):
            self._db = db

        def __getattr__(self, name):
            if name in ("run", "fetch", "exact_text"):
                sent.append(name)
            return getattr(self._db, name)

    monkeypatch.setattr(FrameSource, "encoder", lambda s, db, c: encoder(s, Spy(db), c))
    return sent


def test_objects_of_a_columns_own_type_need_no_query(plain, statements):
    moment = datetime(2020, 1, 2, 3, 4, 5, 6)
    cells = {
        "uuid": uuid.UUID(int=5),
        "jsonb": {"a": date(2020, 1, 2)},
        "int[]": [1, None],
        "int8[]": [[1], [2]],
        "text[]": ["a"],
        "float8[]": [0.1 + 0.2],
        "int2": 7,
        "inet": ip_address("10.0.0.1"),
        "time": time(1, 2),
        "timestamp": moment,
        "timestamptz": moment.replace(tzinfo=UTC),
        "interval": timedelta(-999_999_999, 1, 1),
    }
    for target, cell in cells.items():
        with noted(target):
            write_frame(plain, "t", frame_of([cell]), types={"c": target}, if_exists="replace")
            wanted = {"a": "2020-01-02"} if target == "jsonb" else cell
            assert (one(plain, "SELECT c FROM t", prepare=False), statements) == (wanted, [])


def test_the_queries_for_casts_do_not_grow_with_the_rows(plain, statements):
    counts = []
    for rows in (1, 5000):
        frame = frame_of([2.5, Decimal("2.5")] * rows)
        write_frame(plain, "t", frame, types={"c": "int"}, if_exists="replace")
        assert stored(plain) == ["2", "3"] * rows  # as the two casts round
        counts.append(len(statements))
        statements.clear()
    assert counts[0] == counts[1] > 0


@pytest.mark.parametrize(
    "texts",
    [
        ["POLYGON((0 0,0 1,1 1,0 0))", "POLYGON((0 0,0 2,2 2,2 0,0 0))"],
        ["POLYGON((0 0,0 1,1 1,0 0))", "POLYGON((0 0,0 9,9 9,0 0),(1 2,1 3,2 3,1 2))"],
        ["POLYGON((0 0,0 1,1 1,0 0))", "POLYGON EMPTY"],
        ["LINESTRING(0 0,1 2)", "LINESTRING(0 0,1 2,3 4)"],
        ["LINESTRING(0 0,1 2)", "LINESTRING Z (0 0 0,1 2 3)"],
        ["POINT(1 2)", "POINT EMPTY"],
    ],
)
def test_shapes_of_one_type_are_stored_exactly(plain, texts):
    frame = geopandas.GeoDataFrame(
        {"id": [0, 1], "c": geopandas.GeoSeries.from_wkt(texts, crs=3857)}
    )
    write_frame(plain, "t", frame)
    query = "SELECT ST_GeomFromText(%s, 3857)::text"
    assert stored(plain) == [one(plain, query, [text]) for text in texts]


def noted_frame(cells, dtype):
    frame = frame_of(cells, dtype)
    return geopandas.GeoDataFrame(frame, geometry=[shapely.Point(1, 2)] * len(frame))


def test_a_note_yields_to_the_tables_values(plain):
    for cells, dtype, change in [
        ([1, 2], "category", "float8 USING c + 0.5"),
        ([7, 8], "category", "float8 USING 7.05 + c / 10.0"),
        ([7, 10], "category", "text USING lpad(c::text, 3, '0')"),
        ([0, 1], "category", "bool USING c = 1"),
        (["10", "11"], "category", "int USING c::int"),
        (["a", "b"], "category", "jsonb USING to_jsonb(c)"),
        ([True, False], "category", "int USING c::int + 5"),
        ([True, False], "category", "int USING c::int"),
        ([0.5, 1.5], "category", "numeric USING c::numeric + 1e-30"),
        ([True, False], "boolean", "int USING c::int"),
        ([0, 1], "Int64", "bool USING c = 1"),
        ([0, 1], "Int64", "jsonb USING CASE c WHEN 0 THEN jsonb '0' ELSE 'true' END"),
        ([0, 1], "Int8", "int USING c + 300"),
        ([0.5, 1], "Float32", "float8 USING c + 0.1"),
        (["a", "b"], "string", "jsonb USING to_jsonb(c)"),
        ([1, 2], pandas.ArrowDtype(pa.decimal128(5, 0)), "numeric USING nullif(c, 1) + 'NaN'"),
        (["2020-01-02"], "datetime64[s]", "timestamp USING c + interval '1 ms'"),
        (["2020-01-02"], "datetime64[ns]", "timestamptz"),
    ]:
        with noted(f"{dtype} to {change}"):
            write_frame(plain, "t", noted_frame(cells, dtype))
            plain.execute(f"ALTER TABLE t ALTER c TYPE {change}")
            found = read_frame(plain, "TABLE t")["c"].tolist()
            plain.execute("COMMENT ON COLUMN t.c IS NULL")
            wanted = read_frame(plain, "TABLE t")["c"].tolist()
            assert [(type(v), repr(v)) for v in found] == [(type(v), repr(v)) for v in wanted]
            plain.execute("DROP TABLE t")


def test_a_note_holds_while_the_values_fit(plain):
    periods = pandas.Categorical(pandas.period_range("2020-01", periods=2, freq="M"))
    for cells, change in [([1, None, 2], "int2"), ([True, False], "bool"), (periods, "text")]:
        frame = noted_frame(pandas.Categorical(cells), "category")
        write_frame(plain, "t", frame, if_exists="replace")
        plain.execute(f"ALTER TABLE t ALTER c TYPE {change}")
        pandas.testing.assert_series_equal(read_frame(plain, "TABLE t")["c"], frame["c"])


@pytest.mark.parametrize("loader", [None, psycopg.types.numeric.FloatLoader])
def test_dates_and_decimals_are_what_the_connection_loads(plain, loader):
    query = """SELECT d::date, n::numeric, ST_Point(0, 0) FROM (VALUES ('0001-01-01', '0'),
        ('9999-12-31', '-1.50'), (NULL, 'NaN'), ('1999-12-31', NULL)) v(d, n)"""
    if loader:
        plain.adapters.register_loader("numeric", loader)
    frame = read_frame(plain, query)
    loaded = [row[:2] for row in plain.execute(query)]
    assert repr(list(zip(frame.d, frame.n, strict=True))) == repr(loaded)
    with pytest.raises(psycopg.DataError, match='row 2, column "d"'):
        read_frame(plain, query.replace("9999-12-31", "10000-01-01"))
