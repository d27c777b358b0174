import json
import tracemalloc
from datetime import date
from decimal import Decimal
from functools import partial

import numpy
import psycopg
import pyarrow as pa
import pytest

import ewkb
from ewkb import Point
from ewkb.arrow import read_table, to_arrow, write_table
from ewkb.sync import sync_table
from tests.support import one
from tests.support.corpus import column_types

COLUMNS = {
    "int8": (pa.array([-128], "int8"), "smallint", "-128"),
    "uint32": (pa.array([2**32 - 1], "uint32"), "bigint", "4294967295"),
    "uint64": (pa.array([2**64 - 1], "uint64"), "numeric", "18446744073709551615"),
    "half": (pa.array(numpy.array([1.5], "f2")), "real", "1.5"),
    "decimal32": (pa.array([Decimal("-1.5")], pa.decimal32(4, 2)), "numeric(4,2)", "-1.50"),
    "hundreds": (pa.array([Decimal("1200")], pa.decimal128(4, -2)), "numeric", "1200"),
    "view": (pa.array(["é" * 20], pa.string_view()), "text", "é" * 20),
    "fixed": (pa.array([b"a"], pa.binary(1)), "bytea", r"\x61"),
    "date64": (pa.array([date(1969, 1, 2)], pa.date64()), "date", "1969-01-02"),
    "time32": (pa.array([3661], pa.time32("s")), "time without time zone", "01:01:01"),
    "nanos": (
        pa.array([1000], pa.timestamp("ns")),
        "timestamp without time zone",
        "1970-01-01 00:00:00.000001",
    ),
    "duration": (pa.array([90_000], pa.duration("s")), "interval", "1 day 01:00:00"),
    "dictionary": (pa.array(["a"]).dictionary_encode(), "text", "a"),
    "runs": (pa.compute.run_end_encode(pa.array([7])), "bigint", "7"),
    "bool8": (pa.array([2], "int8").cast(pa.bool8()), "boolean", "true"),
    "json": (pa.array(['{"a":1}'], pa.json_()), "jsonb", '{"a": 1}'),
    "struct": (pa.array([{"d": date(2020, 1, 2)}]), "jsonb", '{"d": "2020-01-02"}'),
    "map": (pa.array([[("a", 1)]], pa.map_(pa.string(), pa.int8())), "jsonb", '{"a": 1}'),
    "fixed list": (pa.array([[1, 2]], pa.list_(pa.int32(), 2)), "integer[]", "{1,2}"),
    "list view": (pa.array([["a", None]], pa.list_view(pa.string())), "text[]", "{a,NULL}"),
    "null": (pa.nulls(1), "text", None),
}


def test_a_columns_type_comes_from_the_schema(plain):
    table = pa.table({name: array for name, (array, *_) in COLUMNS.items()})
    nulls = pa.table(
        [
            pa.nulls(1, each.type) if n != "runs" else each
            for n, each in zip(COLUMNS, table, strict=True)
        ],
        list(COLUMNS),
    )
    assert write_table(plain, "t", pa.concat_tables([nulls, table])) == 2
    assert write_table(plain, "empty", table[:0]) == 0
    types = {name: declared for name, (_, declared, _) in COLUMNS.items()}
    assert column_types(plain, "t") == column_types(plain, "empty") == types
    rows = plain.execute(
        f"SELECT {', '.join(f'{json.dumps(n)}::text' for n in COLUMNS)} FROM t"
    ).fetchall()
    assert list(rows[1]) == [text for *_, text in COLUMNS.values()]
    assert set(rows[0]) == {None, "7"}


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (pa.array([0, 0, 1], pa.timestamp("ns")), "nanoseconds"),
        (pa.array([0, None, 1], pa.duration("ns")), "nanoseconds"),
        (pa.array([[0], [], [0, 1]], pa.list_(pa.time64("ns"))), "nanoseconds"),
        (pa.array([0, 0, 2**62], pa.timestamp("s")), "out of range"),
        (pa.array([0, 0, -(2**31)], "int32").view(pa.date32()), "out of range"),
        (pa.array([[[1]], None, [[1], [2, 3]]]), "one length"),
        (pa.array([[[1]], None, [None]]), "null"),
        (pa.array(["a", "b", "\0"]), "0x00"),
        (pa.array(["1", "2", "{"], pa.json_()), "json"),
    ],
)
def test_a_bad_cell_is_named_and_no_table_is_left(plain, array, words):
    good = pa.chunked_array([array[:2]] * 2 + [array])
    with pytest.raises((ewkb.Error, psycopg.DataError), match=f'^row 7, column "c": .*{words}'):
        write_table(plain, "t", pa.table({"c": good}))
    assert one(plain, "SELECT to_regclass('t')") is None


@pytest.mark.parametrize(
    ("texts", "declared"),
    [
        ([None, "POINT(1 2)", "POLYGON EMPTY"], "geometry(Geometry,4326)"),
        ([None, "POINT Z (1 2 3)", "CIRCULARSTRING Z EMPTY"], "geometry(GeometryZ,4326)"),
        (["POINT M (1 2 3)", "POINT(1 2)", "POINT Z (1 2 3)"], "geometry"),
    ],
)
@pytest.mark.parametrize("types", [None, {"id": "text"}], ids=["direct", "staged"])
def test_a_new_column_takes_whatever_comes_in_a_later_batch(plain, texts, declared, types):
    values = [text and ewkb.from_wkt(text, srid=4326) for text in texts]
    table = pa.table({"id": [1, 2, 3], "g": to_arrow(values)})
    write_table(plain, "t", table.to_reader(1), types=types)
    assert column_types(plain, "t")["g"] == declared
    assert [g and ewkb.loads(g) for (g,) in plain.execute("SELECT g FROM t ORDER BY id")] == values


def test_unmarked_wkb_and_wkt_fill_a_geometry_column(conn):
    conn.execute("CREATE TABLE t (a geometry(Point, 4326), b geography, c geometry[])")
    point = Point(1, 2, srid=4326)
    forms = [point.ewkb, point.wkb, ewkb.dumps(point, byte_order="big"), point.ewkb.hex().encode()]
    data = pa.table({"a": forms, "b": ["POINT(1 2)"] * 4, "c": [[point.ewkb]] * 4})
    write_table(conn, "t", data, if_exists="append")
    assert conn.execute("TABLE t").fetchall() == [(point, point, [point])] * 4


def test_any_holder_of_the_c_interface_is_taken(plain):
    batch = pa.record_batch({"n": [1, 2]})

    class Stream:
        __arrow_c_stream__ = staticmethod(batch.__arrow_c_stream__)

    class Array:
        __arrow_c_array__ = staticmethod(batch.__arrow_c_array__)

    assert [write_table(plain, "t", each(), if_exists="append") for each in (Stream, Array)] == [
        2,
        2,
    ]
    for wrong in ([1], pa.array([1]), pa.table([[1], [2]], ["a", "a"])):
        with pytest.raises(ewkb.Error, match=r"expected|several columns"):
            write_table(plain, "u", wrong)


def test_an_error_of_the_stream_stays_its_own_and_stores_nothing(plain):
    def batches():
        yield pa.record_batch({"n": [1]})
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        write_table(
            plain, "t", pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), batches())
        )
    assert one(plain, "SELECT to_regclass('t')") is None


def test_progress_counts_the_rows(plain):
    counts = []
    write_table(plain, "t", pa.table({"n": range(2500)}), progress=counts.append)
    assert counts == [1000, 2000, 2500]


@pytest.mark.parametrize("options", [{}, {"if_exists": "append", "upsert_on": "n"}], ids=str)
def test_memory_does_not_grow_with_the_stream(plain, options):
    peaks = []
    for count in (3, 3, 30):
        batches = (pa.record_batch({"n": numpy.arange(1000) + 1000 * n}) for n in range(count))
        tracemalloc.start()
        reader = pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int64()}), batches)
        write_table(plain, f"t{len(peaks)}", reader, **options)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_new_column_holds_what_was_read_as_text(plain):
    plain.execute("CREATE DOMAIN pair AS int[]")
    query = """SELECT B'101'::bit(3) a, ARRAY[B'10'::bit(2)] b, ARRAY['{1,2}'::pair]::pair[] c"""
    write_table(plain, "t", read_table(plain, query))
    spelled = "SELECT a::text, b::text, c::text, pg_typeof(a) FROM ({}) q"
    assert plain.execute(spelled.format("TABLE t")).fetchall() == [
        *plain.execute(spelled.format(query))
    ]


def test_an_anonymous_record_makes_a_text_column(plain):
    write_table(plain, "t", read_table(plain, "SELECT ROW(1, 'a b') AS r"))
    assert plain.execute("SELECT r, pg_typeof(r)::text FROM t").fetchall() == [
        ('(1,"a b")', "text")
    ]


def test_a_new_table_with_a_dot_in_its_name_gets_a_warning(plain):
    with pytest.warns(UserWarning, match="give schema='public' and table='t'"):
        write_table(plain, "public.t", pa.table({"id": [1]}))
    assert plain.execute('TABLE "public.t"').fetchall() == [(1,)]


@pytest.mark.parametrize(
    "call", [partial(write_table, if_exists="append"), partial(sync_table, key="id")]
)
def test_reprojecting_from_a_dynamic_crs_gets_a_warning(plain, call):
    plain.execute("CREATE TABLE t (id int, g geometry(Point, 25832))")
    with pytest.warns(UserWarning, match="ITRF2014 is a dynamic CRS"):
        call(plain, "t", pa.table({"id": [1], "g": ["SRID=9000;POINT(9 50)"]}), reproject=True)
