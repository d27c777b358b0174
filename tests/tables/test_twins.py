"""A table that is read and appended to its twin is identical."""

import random
from itertools import pairwise

import psycopg
import pyarrow
import pytest

from ewkb.arrow import read_batches, read_table, write_table
from tests.support.corpus import DEFINITIONS, SETTINGS, VALUES, column_types, contents, fill, noted
from tests.support.rasters import raster_url  # noqa: F401
from tests.support.samples import NURBS

pytestmark = pytest.mark.filterwarnings("ignore:column .* is read as text")
WITHOUT_BINARY = {"boxed", "box2d", "box3d", "box2d[]"}
IN_BINARY = [name for name in VALUES if name not in WITHOUT_BINARY]


@pytest.fixture(autouse=True)
def _types(plain):
    plain.execute(DEFINITIONS)


def serialised(table):
    """Compare the bits, since NaN is not equal to itself."""
    return [batch.serialize() for batch in table.to_batches()]


def assert_twin(plain, data, conn=None):
    plain.execute("CREATE TABLE twin (LIKE t)")
    write_table(conn or plain, "twin", data, if_exists="append")
    assert contents(plain, "twin") == contents(plain, "t")
    plain.execute("DROP TABLE twin")


def test_each_type_alone(plain):
    for name in VALUES:
        with noted(name):
            plain.execute("DROP TABLE IF EXISTS t, twin")
            fill(plain, "t", [name])
            table = read_table(plain, "TABLE t")
            table.validate(full=True)
            assert_twin(plain, table)


@pytest.mark.parametrize("types", [IN_BINARY, list(VALUES)], ids=["binary", "text"])
def test_no_setting_changes_what_is_read_or_written(url, plain, types):
    fill(plain, "t", types, rows=60)
    wanted = read_table(plain, "TABLE t")
    for setting in SETTINGS[1:]:
        with psycopg.connect(url, autocommit=True) as conn:
            conn.execute(setting)
            before = conn.execute("SELECT name, setting FROM pg_settings").fetchall()
            table = read_table(conn, "TABLE t")
            assert serialised(table) == serialised(wanted)
            assert_twin(plain, table, conn)
            with conn.transaction():
                read_table(conn, "TABLE t")
                assert conn.execute("SELECT name, setting FROM pg_settings").fetchall() == before


@pytest.mark.parametrize("seed", range(4))
def test_random_tables_of_several_chunks_in_slices(plain, seed):
    rng = random.Random(seed)
    fill(plain, "t", rng.sample(IN_BINARY, 8), rows=4200, seed=seed)
    table = read_table(plain, "TABLE t")
    cuts = [0, *sorted(rng.sample(range(4200), 5)), 4200]
    assert_twin(plain, pyarrow.concat_tables(table[a:b] for a, b in pairwise(cuts)))


@pytest.mark.parametrize(
    "name",
    [
        "numeric(9,3)",
        "time(6)",
        "timestamp(6)",
        "interval(6)",
        "int2[]",
        "bool[]",
        "cidr[]",
        "price[]",
    ],
)
def test_a_value_that_needs_text_may_come_in_a_late_chunk(plain, name):
    *usual, odd = VALUES[name]
    plain.execute(f"CREATE TABLE t (id int, c {name})")
    cells = [None, *usual] * 2100 + [odd]
    query = f"INSERT INTO t SELECT n, c::{name} FROM unnest(%s::text[]) WITH ORDINALITY v(c, n)"
    plain.execute(query, [cells])
    with pytest.warns(UserWarning, match="'c' holds .* is read as text"):
        table = read_table(plain, "SELECT * FROM t ORDER BY id")
    assert (
        table["c"].to_pylist()[-1] == plain.execute(f"SELECT %s::{name}::text", [odd]).fetchone()[0]
    )
    assert_twin(plain, table)


def test_random_numbers_keep_every_digit(plain):
    plain.execute("""SELECT setseed(0.5); CREATE TABLE t AS
        SELECT id, n, round(n, 9)::numeric(38,9) AS d, n::float8 AS f FROM (
            SELECT id, round((random() - 0.5)::numeric * 10::numeric ^ (id % 40 - 15), id % 23) AS n
            FROM generate_series(1, 3000) id) s""")
    table = read_table(plain, "TABLE t")
    wanted = plain.execute("SELECT n::text, d FROM t").fetchall()
    assert list(zip(table["n"].to_pylist(), table["d"].to_pylist(), strict=True)) == wanted
    assert_twin(plain, table)


def test_batches_of_the_same_connection_make_the_twin(plain):
    fill(plain, "t", ["geometry", "inet", "jsonb", "mood[]"], rows=250)
    assert_twin(plain, read_batches(plain, "TABLE t", batch_size=100))


def test_a_new_table_gets_the_types_that_were_read(plain):
    kept = "bool int2 oid float4 numeric numeric(10,2) bytea date time timetz timestamptz interval"
    kept += (
        " uuid json jsonb inet int4range int8[] numeric[] uuid[] json[] inet[] geometry(PointZM)"
    )
    fill(plain, "t", [*kept.split(), "geography(Point,4269)"])
    write_table(plain, "made", read_table(plain, "TABLE t"))
    assert column_types(plain, "made") == column_types(plain, "t")
    assert contents(plain, "made") == contents(plain, "t")


def test_rasters_and_nurbs_curves_are_kept(raster_url):  # noqa: F811
    with psycopg.connect(raster_url) as conn:
        has_nurbs = conn.execute("SELECT to_regproc('ST_IsNurbsCurve')").fetchone()[0]
        texts = [text for text in NURBS if has_nurbs and not text.startswith("SRID")] or [None]
        conn.execute("CREATE TEMP TABLE t (id serial, r raster, g geometry)")
        band = "ST_AddBand(ST_MakeEmptyRaster(2, 2, 0, 0, 1), '32BF', 0.1)"
        conn.execute(f"INSERT INTO t (r, g) SELECT {band}, unnest(%s::text[])::geometry", [texts])
        assert_twin(conn, read_table(conn, "TABLE t"))
        conn.rollback()
