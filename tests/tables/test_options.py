"""The options of a write, under both `write_table` and `write_frame`."""

import time
from concurrent.futures import ThreadPoolExecutor

import geopandas
import psycopg
import pyarrow as pa
import pytest

import ewkb
from ewkb import Point
from ewkb.arrow import to_arrow, write_table
from ewkb.geopandas import write_frame
from ewkb.psycopg import copy_rows
from tests.support import one
from tests.support.corpus import column_types

pytestmark = pytest.mark.usefixtures("either_way")

POINT = Point(1, 2, srid=4326)


def as_table(conn, table, columns, **options):
    arrays = {name: to_arrow(cells) if name == "g" else cells for name, cells in columns.items()}
    return write_table(conn, table, pa.table(arrays), **options)


def as_frame(conn, table, columns, **options):
    frame = geopandas.GeoDataFrame(columns)
    if "g" in columns:
        frame["g"] = geopandas.GeoSeries(
            ewkb.to_shapely(columns["g"]), crs=columns["g"][0].srid or None
        )
    return write_frame(conn, table, frame, **options)


def as_rows(conn, table, columns, if_exists, **options):
    return copy_rows(
        conn, table, zip(*columns.values(), strict=True), columns=list(columns), **options
    )


@pytest.fixture(params=[as_table, as_frame])
def write(request):
    return request.param


def rows(conn, table="t"):
    return conn.execute(f"SELECT * FROM {table} ORDER BY 1").fetchall()


def test_delete_rows_keeps_the_table_and_readers_see_old_or_new(url, conn, write):
    conn.execute("""CREATE TABLE t (id int PRIMARY KEY, note text DEFAULT 'x');
        CREATE VIEW v AS TABLE t; INSERT INTO t VALUES (1, 'old')""")
    with psycopg.connect(url) as writer, psycopg.connect(url) as early:
        early.isolation_level = psycopg.IsolationLevel.REPEATABLE_READ
        early.execute("SELECT 1")
        write(writer, "t", {"id": [1, 2]}, if_exists="delete_rows")
        conn.execute("SET lock_timeout = '5s'")
        assert rows(conn, "v") == [(1, "old")]
        writer.commit()
        assert (rows(conn, "v"), rows(early)) == ([(1, "x"), (2, "x")], [(1, "old")])


@pytest.mark.parametrize("if_exists", ["delete_rows", "replace"])
def test_rows_of_other_tables_are_not_deleted_along(conn, write, if_exists):
    conn.execute("""CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1);
        CREATE TABLE child (id int REFERENCES t ON DELETE CASCADE); INSERT INTO child VALUES (1)""")
    with pytest.raises(ewkb.Error, match="rows of child"):
        write(conn, "t", {"id": [1]}, if_exists=if_exists)
    assert rows(conn, "child") == [(1,)]


@pytest.mark.parametrize("write", [as_table, as_frame, as_rows])
class TestUpsert:
    @pytest.fixture(autouse=True)
    def _table(self, conn):
        conn.execute("""CREATE TABLE t (a int, "b %s" text, g geometry(Point, 4326), kept text,
            UNIQUE ("b %s", a)); INSERT INTO t VALUES (1, 'x', NULL, 'k'), (2, 'x', NULL, 'k')""")

    def upsert(self, conn, write, key=("a", "b %s"), **columns):
        columns["b %s"] = ["x"] * len(columns["a"])
        return write(conn, "t", columns, if_exists="append", upsert_on=key)

    def test_rows_are_updated_or_added(self, conn, write):
        assert self.upsert(conn, write, a=[3, 1], g=[POINT, POINT]) == 2
        assert rows(conn) == [(1, "x", POINT, "k"), (2, "x", None, "k"), (3, "x", POINT, None)]
        self.upsert(conn, write, a=[1, 4])
        assert len(rows(conn)) == 4
        assert (
            one(conn, "SELECT count(*) FROM pg_class WHERE relnamespace = pg_my_temp_schema()") == 0
        )

    @pytest.mark.parametrize("more", [{}, {"kept": list("pqr")}], ids=["key alone", "with more"])
    @pytest.mark.parametrize("cells", [[7, 8, 7], [1, 8, 1], ["7", "8", "07"]], ids=str)
    def test_a_repeated_key_is_shown(self, conn, write, cells, more):
        with pytest.raises(ewkb.Error, match=rf"rows 1 and 3 .*\({cells[0]},x\)"):
            self.upsert(conn, write, a=cells, **more)
        assert len(rows(conn)) == 2

    def test_a_missing_index_or_column_and_a_bad_row_are_named(self, conn, write):
        with pytest.raises(ewkb.Error, match=r'unique index on exactly \("a"\)'):
            self.upsert(conn, write, "a", a=[1])
        with pytest.raises(ewkb.Error, match=r"upsert_on names \['g'\]"):
            self.upsert(conn, write, "g", a=[1])
        conn.execute("ALTER TABLE t ADD CHECK (a < 9)")
        with pytest.raises(psycopg.errors.CheckViolation, match=r"^row 2\b"):
            self.upsert(conn, write, a=[5, 9, 3])
        with pytest.raises(psycopg.DataError, match=r'^row 2, column "a"'):
            self.upsert(conn, write, a=["5", "x"])


def test_upsert_makes_its_table_and_needs_append(conn, write):
    for note in "ab":
        write(conn, "t", {"id": [1], "note": [note]}, if_exists="append", upsert_on="id")
    assert rows(conn) == [(1, "b")]
    with pytest.raises(ewkb.Error, match="if_exists='append'"):
        write(conn, "t", {"id": [1]}, upsert_on="id")


@pytest.mark.parametrize(
    ("key", "definition", "first"),
    [("fid", "(fid)", (1, 5, "x")), ("a", "(a)", (5, "x")), (["b", "a"], "(b, a)", (5, "x"))],
)
def test_a_new_table_gets_its_primary_key_and_statistics(conn, write, key, definition, first):
    write(conn, "t", {"a": [5, 6], "b": ["x", "x"]}, primary_key=key)
    query = "SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'p'"
    query += " AND conrelid = 't'::regclass"
    assert (one(conn, query), rows(conn)[0]) == (f"PRIMARY KEY {definition}", first)
    assert (
        one(
            conn,
            "SELECT n_distinct FROM pg_stats WHERE attname = 'a' AND schemaname = current_schema()",
        )
        == -1
    )
    own_targets = "SELECT count(*) FROM pg_attribute WHERE attrelid = 't'::regclass"
    assert one(conn, f"{own_targets} AND attnum > 0 AND attstattarget >= 0") == 0
    with pytest.raises(psycopg.errors.UniqueViolation, match=r"\(a\)=\(5\)"):
        write(conn, "u", {"a": [5, 5]}, primary_key="a")


def test_types_are_chosen_off_the_search_path_too(off_path_url, write):
    types = {"g": "Geography(MultiPoint, 4326)", "price": "numeric (10,2) -- euros"}
    with psycopg.connect(off_path_url) as conn:
        write(conn, "t", {"g": [POINT], "price": [1.005]}, types=types)
        assert list(column_types(conn, "t").values()) == [
            '"Geo Stuff".geography(MultiPoint,4326)',
            "numeric(10,2)",
        ]
        assert one(conn, "SELECT price::text FROM t") == "1.01"
        assert one(conn, "SELECT count(*) FROM pg_indexes WHERE indexdef ~ 'gist'") == 1


@pytest.mark.parametrize(
    "text",
    [
        "int); DROP TABLE kept; --",
        "int DEFAULT 5",
        "int, more int",
        "int; DROP TABLE kept",
        "numeric(1+1)",
        "geometry(Blob)",
        "nothing",
        "",
        5,
    ],
)
def test_a_type_is_a_name_and_no_other_sql(conn, text):
    conn.execute("CREATE TABLE kept ()")
    with pytest.raises(ewkb.Error, match=r"types\['a'\]"):
        as_table(conn, "t", {"a": [1]}, types={"a": text})
    assert conn.execute("SELECT to_regclass('t'), to_regclass('kept')").fetchone() == (None, "kept")


@pytest.mark.parametrize(
    ("declared", "value", "options", "expression"),
    [
        ("geometry(Point,3857)", POINT, {"reproject": True}, "ST_Transform(%s, 3857)"),
        (
            "geography(Point)",
            Point(1e6, 6e6, srid=3857),
            {"reproject": True},
            "ST_Transform(%s, 4326)",
        ),
        ("geometry(Point,4326)", Point(1, 2, 3, srid=4326), {"force_dims": True}, "ST_Force2D(%s)"),
        (
            "geometry(MultiPointZM,3857)",
            POINT,
            {"force_dims": True, "reproject": True},
            "ST_Multi(ST_Force4D(ST_Transform(%s, 3857)))",
        ),
    ],
)
def test_the_server_fits_geometries_when_asked(conn, write, declared, value, options, expression):
    conn.execute(f"CREATE TABLE t (g {declared})")
    for option in options:
        with pytest.raises(ewkb.Error, match=f'^row 1, column "g".*{option}=True'):
            write(conn, "t", {"g": [value]}, if_exists="append", **{**options, option: False})
    write(conn, "t", {"g": [value, None]}, if_exists="append", **options)
    assert rows(conn) == [(one(conn, f"SELECT {expression}", [value]),), (None,)]


def test_a_value_without_an_srid_is_labelled_and_not_moved(conn, write):
    write(conn, "t", {"g": [Point(1, 2)]}, types={"g": "geometry(Point,3857)"}, reproject=True)
    assert rows(conn) == [(Point(1, 2, srid=3857),)]


@pytest.mark.parametrize("write", [as_table, as_frame, as_rows])
@pytest.mark.parametrize("text", ["POLYGON Z ((0 0 1,1 0 1,1 1 1,0 0 1))", "POLYGON Z EMPTY"])
def test_a_single_geometry_is_promoted_for_a_multi_column(conn, write, text):
    conn.execute("CREATE TABLE t (g geometry(MultiPolygonZ, 4326))")
    value = ewkb.from_wkt(text, srid=4326)
    write(conn, "t", {"g": [value]}, if_exists="append")
    assert rows(conn) == [(one(conn, "SELECT ST_Multi(%s)", [value]),)]


PLAIN = "CREATE TABLE t (id int, x numeric(4,1));"
BELONGINGS = {
    "grant of SELECT to PUBLIC": f"{PLAIN} GRANT SELECT ON t TO PUBLIC",
    r"grant of UPDATE \(x\)": f"{PLAIN} GRANT UPDATE (x) ON t TO PUBLIC",
    "policy p": f"{PLAIN} CREATE POLICY p ON t USING (true)",
    "row-level security": f"{PLAIN} ALTER TABLE t ENABLE ROW LEVEL SECURITY",
    "view v": f"{PLAIN} CREATE VIEW v AS TABLE t",
    "constraint small": f"{PLAIN} ALTER TABLE t ADD CONSTRAINT small CHECK (x < 9)",
    "trigger g": f"""{PLAIN} CREATE TRIGGER g BEFORE UPDATE ON t
        FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger()""",
    "function f": f"{PLAIN} CREATE FUNCTION f() RETURNS SETOF t LANGUAGE sql AS 'TABLE t'",
    "partition part": f"""{PLAIN[:-1]} PARTITION BY LIST (id);
        CREATE TABLE part PARTITION OF t DEFAULT""",
    "partition of whole": f"""{PLAIN} CREATE TABLE whole (LIKE t) PARTITION BY LIST (id);
        ALTER TABLE whole ATTACH PARTITION t DEFAULT""",
}


@pytest.mark.parametrize("lost", BELONGINGS)
def test_replace_keeps_a_table_with_belongings_or_names_them(conn, write, lost):
    conn.execute(f"{BELONGINGS[lost]}; INSERT INTO t VALUES (1, 1)")
    oid = one(conn, "SELECT 't'::regclass::oid")
    for unfit in [
        {"id": [2], "other": [1]},
        {"id": [2], "x": [1.25]},
        {"id": ["02"]},
        {"id": [2.5]},
    ]:
        with pytest.raises(ewkb.Error, match=f"would lose: .*{lost}"):
            write(conn, "t", unfit, if_exists="replace")
    assert rows(conn) == [(1, 1)]
    write(conn, "t", {"id": [2], "x": [1.5]}, if_exists="replace")
    assert (rows(conn), one(conn, "SELECT 't'::regclass::oid")) == ([(2, 1.5)], oid)


def test_replace_drops_a_plain_table_and_keeps_its_comments_and_default_grants(conn, write):
    schema = one(conn, "SELECT current_schema()")
    conn.execute(f"""ALTER DEFAULT PRIVILEGES IN SCHEMA {schema} GRANT SELECT ON TABLES TO PUBLIC;
        CREATE TABLE t (id serial PRIMARY KEY, a int NOT NULL DEFAULT 1 REFERENCES t, b text);
        CREATE INDEX ON t (b); COMMENT ON TABLE t IS 'it''s 100%';
        COMMENT ON COLUMN t.a IS 'mine'""")
    write(conn, "t", {"a": [1.5]}, if_exists="replace")
    query = """SELECT *, obj_description(tableoid), col_description(tableoid, 1),
        has_table_privilege('public', 't', 'SELECT') FROM t"""
    assert conn.execute(query).fetchall() == [(1.5, "it's 100%", "mine", True)]


@pytest.mark.parametrize(
    ("exists", "options", "ids"),
    [
        (False, {"if_exists": "append"}, [1, 2, 2, 3]),
        (False, {"if_exists": "replace"}, [2, 3]),
        (True, {"if_exists": "delete_rows"}, [2, 3]),
        (True, {"if_exists": "replace"}, [2, 3]),
        (True, {"if_exists": "append", "upsert_on": "id"}, [1, 2, 3]),
    ],
    ids=str,
)
def test_a_second_writer_waits_for_the_first(url, conn, write, exists, options, ids):
    if exists:
        conn.execute("CREATE TABLE t (id int PRIMARY KEY)")
    with (
        psycopg.connect(url) as first,
        psycopg.connect(url, autocommit=True) as second,
        ThreadPoolExecutor() as pool,
    ):
        pid = second.info.backend_pid
        write(first, "t", {"id": [1, 2]}, **options)
        waiting = pool.submit(write, second, "t", {"id": [3, 2]}, **options)
        while not waiting.done() and not one(conn, "SELECT pg_blocking_pids(%s)", [pid]):
            time.sleep(0.005)
        first.commit()
        assert waiting.result() == 2
    assert [row[0] for row in rows(conn)] == ids


@pytest.mark.parametrize("if_exists", ["fail", "append", "replace"])
def test_a_new_table_may_have_the_name_of_an_extensions(crowded_url, write, if_exists):
    with psycopg.connect(crowded_url) as conn:
        # PostGIS 3.7 has no tiger.
        name = "county" if one(conn, "SELECT to_regclass('tiger.county')") else "layer"
        theirs = one(conn, "SELECT %s::regclass::oid", [name])
        write(conn, name, {"g": [POINT]}, if_exists=if_exists)
        assert one(conn, f"SELECT count(*) FROM public.{name}") == 1
        assert one(conn, "SELECT pg_relation_size(%s::oid)", [theirs]) == 0


@pytest.mark.parametrize("write", [as_table, as_frame, as_rows])
def test_a_name_that_postgresql_would_cut_is_refused(conn, write):
    conn.execute(f"CREATE TABLE {'x' * 63} (id int)")
    with pytest.raises(ewkb.Error, match="63 bytes"):
        write(conn, "x" * 68, {"id": [1]}, if_exists="append")


@pytest.mark.parametrize("write", [as_table, as_frame])
def test_reproject_takes_a_bare_geography_for_4326(conn, write):
    conn.execute("CREATE TABLE t (g geography)")
    write(
        conn,
        "t",
        {"g": [Point(111319.49079327357, 0, srid=3857)]},
        if_exists="append",
        reproject=True,
    )
    assert one(conn, "SELECT ST_AsEWKT(g, 6) FROM t") == "SRID=4326;POINT(1 0)"


@pytest.mark.parametrize("write", [as_table, as_frame, as_rows])
def test_skip_unchanged_rewrites_only_the_rows_that_differ(conn, write):
    conn.execute("""CREATE TABLE t (id int PRIMARY KEY, g geometry(Geometry,4326), j json,
        n numeric, note text); CREATE TABLE updated (id int);
        CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO updated VALUES (NEW.id); RETURN NEW; END';
        CREATE TRIGGER log BEFORE UPDATE ON t FOR EACH ROW EXECUTE FUNCTION log()""")
    line = ewkb.from_wkt("LINESTRING(0 0,1 1,2 0)", srid=4326)
    same = {"g": line, "j": '{"a": 1}', "n": "1.0", "note": "long " * 9000}
    changes = [
        {},
        {"note": None},
        {"g": ewkb.from_wkt("LINESTRING(2 0,1 1,0 0)", srid=4326)},
        {"j": '{"a":  1}'},
        {"n": "1.00"},
        {"g": None},
    ]

    def upsert(rows):
        columns = {"id": list(range(len(rows))), **{n: [row[n] for row in rows] for n in same}}
        return write(conn, "t", columns, if_exists="append", upsert_on="id", skip_unchanged=True)

    upsert([same] * 6)
    conn.execute("UPDATE t SET g = postgis_dropbbox(g) WHERE id = 0; TRUNCATE updated")
    place = one(conn, "SELECT ctid FROM t WHERE id = 0")
    for _ in range(2):
        assert upsert([{**same, **change} for change in [*changes, {}]]) == 7
    assert rows(conn, "updated") == [(1,), (2,), (3,), (4,), (5,)]
    assert (one(conn, "SELECT ctid FROM t WHERE id = 0"), len(rows(conn))) == (place, 7)
    with pytest.raises(ewkb.Error, match="rows 1 and 2 have the same key"):
        write(
            conn,
            "t",
            {"id": [0, 0], "n": ["1.0", "2"]},
            if_exists="append",
            upsert_on="id",
            skip_unchanged=True,
        )
    with pytest.raises(ewkb.Error, match="goes with upsert_on"):
        write(conn, "t", {"id": [9]}, if_exists="append", skip_unchanged=True)


@pytest.mark.parametrize("more", [{}, {"v": [1, 2]}], ids=["key alone", "skipping"])
def test_a_repeated_null_is_a_repeated_key_only_where_nulls_are_not_distinct(conn, more):
    conn.execute("""CREATE TABLE t (k int UNIQUE NULLS NOT DISTINCT, v int);
        CREATE TABLE u (k int UNIQUE, v int); INSERT INTO t VALUES (NULL, 1)""")
    options = {"if_exists": "append", "upsert_on": "k", "skip_unchanged": True}
    with pytest.raises(ewkb.Error, match="rows 1 and 2 have the same key"):
        as_table(conn, "t", {"k": [None, None], **more}, **options)
    as_table(conn, "u", {"k": [None, None], **more}, **options)
    assert (rows(conn), len(rows(conn, "u"))) == ([(None, 1)], 2)


def test_a_prepared_statement_outlives_each_replacement_of_its_table(conn, write):
    for value in (1, "a", 1.5):
        write(conn, "t", {"c": [value]}, if_exists="replace")
        assert one(conn, "TABLE t", prepare=True) == value


@pytest.mark.parametrize(
    "batches",
    [[[-2, 1], [], [5, 300]], [[1, 300], [5, 400]], [[256, 1]], [[1, -1]], [[-3, None, 2]]],
    ids=str,
)
def test_an_upsert_takes_its_rows_in_the_order_of_their_key(conn, batches):
    """So two upserts lock their rows alike, and cannot deadlock."""
    conn.execute("CREATE TABLE t (turn serial, id int UNIQUE)")
    schema = pa.schema({"id": pa.int64()})
    data = pa.Table.from_batches([pa.record_batch([each], schema) for each in batches])
    write_table(conn, "t", data, if_exists="append", upsert_on="id")
    assert len(rows(conn)) == len(data)
    assert rows(conn) == conn.execute("TABLE t ORDER BY id").fetchall()


def test_a_key_that_ends_one_batch_and_starts_the_next_is_repeated(conn):
    conn.execute("CREATE TABLE t (id int PRIMARY KEY, n int); INSERT INTO t VALUES (2, 0)")
    parts = [pa.table({"id": [1, 2], "n": [0, 0]}), pa.table({"id": [2, 3], "n": [1, 1]})]
    options = {"if_exists": "append", "upsert_on": "id", "skip_unchanged": True}
    with pytest.raises(ewkb.Error, match="rows 2 and 3 have the same key"):
        write_table(conn, "t", pa.concat_tables(parts), **options)
    assert rows(conn) == [(2, 0)]
