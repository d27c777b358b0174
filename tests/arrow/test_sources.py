"""What other libraries hand to `write_table`: data is stored, and nothing else is."""

import uuid

import duckdb
import geopandas
import pandas
import polars
import pyarrow as pa
import pyarrow.dataset
import pytest
import shapely

import ewkb
from ewkb import Point
from ewkb._bulk.write.sources import StreamSource
from ewkb.arrow import from_arrow, read_table, to_arrow, write_table
from ewkb.geopandas import write_frame
from tests.support import one, run_python
from tests.support.corpus import column_types, contents

ID = uuid.UUID(int=2**100 + 7)


@pytest.mark.parametrize("value", [ID, shapely.Point(1, 2)])
def test_polars_objects_are_refused_by_name(plain, value):
    frame = polars.DataFrame({"n": [1], "thing": polars.Series([value], dtype=polars.Object)})
    for data in (frame, frame.lazy(), frame.lazy().collect_batches()):
        with pytest.raises(ewkb.Error, match="column 'thing' holds Python objects"):
            write_table(plain, "t", data)
    with pytest.raises(ewkb.Error, match="column 'thing' holds Python objects"):
        from_arrow(frame["thing"])
    assert one(plain, "SELECT to_regclass('t')") is None


def test_polarss_own_types_are_written(plain):
    columns = {
        "id": (polars.Int8, 1),
        "a": (polars.Categorical, "x"),
        "b": (polars.Enum(["x", "y"]), "y"),
        "c": (polars.List(polars.Categorical), ["x"]),
        "d": (polars.Array(polars.Int8, 2), [1, 2]),
        "e": (polars.Struct({"s": polars.String}), {"s": "x"}),
        "f": (polars.Null, None),
    }
    frame = polars.DataFrame([polars.Series(n, [v, None], t) for n, (t, v) in columns.items()])
    for data in (frame, frame.lazy()):
        write_table(plain, "t", data, if_exists="replace")
        assert plain.execute("TABLE t").fetchall() == frame.rows()


def test_polars_integers_of_128_bits_are_numeric(plain):
    numbers = polars.Series([2**127 - 1, None, -(2**127)], dtype=polars.Int128)
    frame = polars.DataFrame({"id": [0, 1, 2], "n": numbers})
    frame = frame.with_columns(listed=polars.concat_list("n"))
    write_table(plain, "t", frame)
    assert column_types(plain, "t") == {"id": "bigint", "n": "numeric", "listed": "numeric[]"}
    assert plain.execute("TABLE t").fetchall() == frame.rows()
    with pytest.raises(ewkb.Error, match="column 's' has 128-bit"):
        write_table(plain, "u", frame.select(s=polars.struct("n")))


def test_a_type_that_only_the_field_names_is_taken(plain):
    field = pa.field("u", pa.binary(16), metadata={"ARROW:extension:name": "arrow.uuid"})
    write_table(plain, "t", pa.table([[ID.bytes]], pa.schema([field])))
    assert one(plain, "TABLE t") == ID


def test_sixteen_bytes_go_into_a_uuid_column(plain):
    plain.execute(f"""CREATE TABLE source AS SELECT 1 AS id, '{ID}'::uuid AS u,
        ARRAY['{ID}'::uuid, NULL] AS us UNION ALL SELECT 2, NULL, NULL""")
    frame = polars.from_arrow(read_table(plain, "TABLE source"))
    frame = frame.select(
        "id", polars.Series("u", [ID.bytes, None]), polars.Series("us", [[ID.bytes, None], None])
    )
    write_table(plain, "t", frame, types={"u": "uuid", "us": "uuid[]"})
    write_table(plain, "t", frame, if_exists="delete_rows")
    assert contents(plain, "t") == contents(plain, "source")
    objects = pandas.DataFrame(frame.to_dict(as_series=False))
    write_frame(plain, "t", objects, if_exists="delete_rows")
    assert contents(plain, "t") == contents(plain, "source")
    with pytest.raises(ewkb.Error, match='row 2, column "u": a uuid has 16 bytes, not 3'):
        write_table(plain, "t", pa.table({"u": [ID.bytes, b"abc"]}), if_exists="append")


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame,
        lambda frame: frame.to_arrow(),
        lambda frame: frame.to_wkb(),
        lambda frame: pa.Table.from_pandas(frame.to_wkb()),
    ],
)
def test_an_unnamed_index_is_not_stored(plain, convert):
    frame = geopandas.GeoDataFrame({"id": [1, 2, 3, 4]}, geometry=[shapely.Point(1, 2)] * 4)
    frame = frame[frame.id != 2]
    write_table(plain, "t", convert(frame))
    assert write_table(plain, "t", convert(frame), if_exists="append") == 3
    assert list(column_types(plain, "t")) == ["id", "geometry"]
    write_table(plain, "u", convert(frame.set_index("id", append=True)))
    assert sorted(column_types(plain, "u")) == ["geometry", "id"]


def test_a_table_that_has_a_column_for_the_unnamed_index_still_gets_it(plain):
    plain.execute("CREATE TABLE t (id int, __index_level_0__ int)")
    data = pa.Table.from_pandas(pandas.DataFrame({"id": [1, 2, 3]}, index=[7, 5, 9]))
    write_table(plain, "t", data, if_exists="append")
    write_table(plain, "u", read_table(plain, "TABLE t"))
    assert contents(plain, "t") == contents(plain, "u") == ["(1,7)", "(2,5)", "(3,9)"]


@pytest.mark.parametrize(
    "convert",
    [
        lambda table: polars.DataFrame(table).lazy().filter(polars.col("id") >= 0),
        pyarrow.dataset.dataset,
        lambda table: pyarrow.dataset.dataset(table).scanner(batch_size=100),
        lambda table: duckdb.connect().from_arrow(table),
    ],
)
def test_lazy_tables_are_written(plain, convert):
    texts = [None if n % 3 else f"{n:020}" for n in range(1000)]
    table = pa.table({"id": range(1000), "num_rows": texts, "geometry": texts})
    assert write_table(plain, "t", convert(table)) == 1000
    rows = plain.execute("TABLE t ORDER BY id").fetchall()
    assert rows == list(zip(range(1000), texts, texts, strict=True))


def test_a_lazy_table_is_not_run_before_its_rows_are_wanted(plain):
    pulled = []

    def batches():
        pulled.append(True)
        yield pa.record_batch({"id": [1]})

    def noted(part):
        pulled.append(True)
        return part

    scanner = pyarrow.dataset.Scanner.from_batches(batches(), schema=pa.schema({"id": "int64"}))
    for data in (scanner, polars.LazyFrame({"id": [1]}).map_batches(noted)):
        pulled.clear()
        source = StreamSource(data)
        plain.execute("SELECT pg_sleep(0.05)")
        assert not pulled
        assert [chunk[0].to_pylist() for chunk in source.chunks(["id"])] == [[1]]
        assert pulled


def test_one_large_value_in_many_rows_comes_in_small_chunks():
    values = pa.array(["x" * 100_000])
    for array in (
        pa.RunEndEncodedArray.from_arrays([5000], values),
        pa.DictionaryArray.from_arrays([0] * 5000, values),
    ):
        assert max(len(c) for (c,) in StreamSource(pa.table({"c": array})).chunks(["c"])) < 10


def test_a_new_column_of_bits_or_of_a_domains_array_holds_what_was_read(plain):
    plain.execute("""CREATE DOMAIN flags AS bit(3); CREATE DOMAIN address AS inet;
        CREATE DOMAIN amount AS numeric; CREATE DOMAIN numbers AS int[];
        CREATE TABLE source (id int, a bit(3), b flags[], c address[], d amount[], e numbers[]);
        INSERT INTO source VALUES (1, '101', '{110}', '{10.0.0.1}', '{1.50}', '{"{1,2}","{3}"}')""")
    write_table(plain, "t", read_table(plain, "TABLE source"))
    wanted = ["integer", '"bit"', '"bit"[]', "inet[]", "numeric[]", "text"]
    assert list(column_types(plain, "t").values()) == wanted
    assert contents(plain, "t") == contents(plain, "source")


@pytest.mark.parametrize(
    ("array", "words"),
    [
        (pa.array([{"x": 1.0}, {"x": float("nan")}]), "Out of range float"),
        (pa.array([[], [("a", 1), ("a", 2)]], pa.map_(pa.string(), pa.int8())), "a key twice"),
    ],
)
def test_what_json_cannot_hold_is_named(plain, array, words):
    with pytest.raises(ewkb.Error, match=f'row 2, column "c": JSON cannot hold it: .*{words}'):
        write_table(plain, "t", pa.table({"c": array}))


def test_pandass_missing_values_are_nulls_in_an_array():
    values = [pandas.NA, Point(1, 2), float("nan"), pandas.NaT]
    assert from_arrow(to_arrow(values)) == [None, Point(1, 2), None, None]


def test_a_geometry_type_is_seen_behind_a_dictionary_or_run_ends(conn):
    point = Point(1, 2, srid=3857)
    values = to_arrow([point, None])
    for array in (
        pa.DictionaryArray.from_arrays([0, 0, 1], values),
        pa.RunEndEncodedArray.from_arrays([2, 3], values),
    ):
        assert from_arrow(array) == [point, point, None]
        frame = pandas.DataFrame({"g": pandas.arrays.ArrowExtensionArray(array)})
        for write, data in [(write_table, pa.table({"g": array})), (write_frame, frame)]:
            write(conn, "t", data, if_exists="replace")
            assert column_types(conn, "t") == {"g": "geometry(Geometry,3857)"}
            assert conn.execute("TABLE t").fetchall() == [(point,), (point,), (None,)]


WITH_GEOARROW = """
import pickle, sys
import psycopg, pyarrow as pa
if sys.argv[2] == "before":
    import geoarrow.pyarrow
from ewkb import Point
from ewkb.arrow import from_arrow, read_batches, read_table, to_arrow, write_table
early = to_arrow([Point(1, 2, srid=4326)])
assert type(early.type).__module__.startswith("geoarrow" if sys.argv[2] == "before" else "ewkb")
import geoarrow.pyarrow as ga

conn = psycopg.connect(sys.argv[1])
for srid, cast in [(0, ""), (3857, ""), (4326, "::geography"), (998000, "")]:
    query, wanted = f"SELECT ST_Point(1, 2, {srid}){cast} AS g", [Point(1, 2, srid=srid)]
    table = read_table(conn, query)
    for column in (table["g"], read_batches(conn, query).read_all()["g"], to_arrow(wanted)):
        assert ga.as_wkt(column).to_pylist() == ["POINT (1 2)"]
        assert from_arrow(ga.as_wkb(column)) == from_arrow(ga.as_geoarrow(column)) == wanted
        assert from_arrow(pickle.loads(pickle.dumps(ga.array(column)))) == wanted
    theirs = pa.table({"g": ga.as_wkb(ga.as_wkt(table["g"]))})
    for data in (pa.concat_tables([table, theirs]), pa.table({"g": ga.as_geoarrow(table["g"])})):
        write_table(conn, "t", data, if_exists="replace")
        assert set(from_arrow(read_table(conn, "TABLE t")["g"])) == set(wanted)
        (found,) = conn.execute("SELECT pg_typeof(g)::text FROM t").fetchone()
        assert found == (cast[2:] or "geometry")
        conn.execute("DROP TABLE t")
column = read_table(conn, "SELECT ST_Point(1, 2, 3857) AS g")["g"]
assert column.type.crs.to_json_dict()["id"]["code"] == 3857 == ga.to_geopandas(column).crs.to_epsg()
assert ga.box(column).to_pylist() == [{"xmin": 1, "ymin": 2, "xmax": 1, "ymax": 2}]
assert [each.to_pylist() for each in ga.point_coords(column)] == [[1], [2]]
assert from_arrow(early) == [Point(1, 2, srid=4326)]
"""


@pytest.mark.parametrize("imported", ["before", "after"])
def test_geoarrow_pyarrow_takes_our_column_and_we_take_theirs(url, imported):
    run_python(WITH_GEOARROW, url, imported)
