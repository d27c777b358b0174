"""Many upserts and casts burden a server no more than psycopg's INSERTs do."""

import uuid
import warnings
from datetime import timedelta

import pandas
import psycopg
import pyarrow as pa
import pytest

import ewkb
from ewkb._bulk.write import staging
from ewkb.arrow import write_table
from ewkb.geopandas import write_frame
from ewkb.psycopg import copy_rows
from tests.support import one

UPSERT = {"if_exists": "append", "upsert_on": "id"}
LOCKS = "SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()"
CATALOG_WRITES = """SELECT coalesce(sum(n_tup_ins + n_tup_upd + n_tup_del), 0)
    FROM pg_stat_xact_sys_tables"""
TABLE = """CREATE TYPE mood AS ENUM ('sad', 'glad');
    CREATE TABLE t (id int PRIMARY KEY, x real, key uuid, mood mood, g geometry(Point, 4326))"""


def row(number):
    return {"id": number, "x": 0.5, "key": str(uuid.UUID(int=5)), "mood": "sad", "g": "POINT(1 2)"}


WRITES = {
    "upsert": lambda conn, n: write_table(conn, "t", pa.Table.from_pylist([row(n % 3)]), **UPSERT),
    "cast": lambda conn, n: write_frame(conn, "t", pandas.DataFrame([row(n)]), if_exists="append"),
    "rows": lambda conn, n: copy_rows(
        conn, "t", iter([row(n % 3)]), columns=list(row(n)), upsert_on="id"
    ),
}


@pytest.mark.parametrize("write", WRITES)
def test_many_writes_in_a_transaction_hold_no_more_locks_than_ten(plain, write, either_way):
    plain.execute(TABLE)
    with plain.transaction():
        counts = []
        for numbers in (range(10), range(10, 40)):
            for number in numbers:
                WRITES[write](plain, number)
            counts.append(one(plain, LOCKS))
        assert counts[0] == counts[1]
        plain.execute("DROP TABLE t; DROP TYPE mood")  # nothing of ours depends on them
    assert one(plain, "SELECT count(*) FROM pg_class WHERE relnamespace = pg_my_temp_schema()") == 0


@pytest.mark.parametrize("write", WRITES)
def test_a_small_write_adds_no_catalog_row(plain, url, write):
    plain.execute(TABLE)
    with psycopg.connect(url) as conn:
        WRITES[write](conn, 1)
        assert one(conn, CATALOG_WRITES) == 0
        conn.execute("CREATE TEMP TABLE seen ()")
        assert one(conn, CATALOG_WRITES) > 0


@pytest.mark.parametrize("write", WRITES)
def test_a_small_write_needs_only_the_rights_of_an_insert(fresh_url, write):
    """The role may neither make temporary tables nor name the enum."""
    name = f"role_{uuid.uuid4().hex}"
    with psycopg.connect(fresh_url) as conn, conn.transaction(force_rollback=True):
        conn.execute(f"""{TABLE}; CREATE SCHEMA closed; ALTER TYPE mood SET SCHEMA closed;
            REVOKE TEMP ON DATABASE {conn.info.dbname} FROM PUBLIC;
            CREATE ROLE {name}; GRANT SELECT, INSERT, UPDATE ON t TO {name}; SET ROLE {name}""")
        assert WRITES[write](conn, 1) == 1
        assert one(conn, "SELECT mood::text || ST_AsText(g) FROM t") == "sadPOINT(1 2)"


@pytest.mark.parametrize("count", [staging.MOST_ROWS - 1, staging.MOST_ROWS + 1])
def test_both_sides_of_the_threshold_store_the_same(plain, count):
    plain.execute(
        "CREATE TABLE t (id int PRIMARY KEY, x real); CREATE TABLE u (LIKE t INCLUDING ALL)"
    )
    rows = [(-n, n / 7) for n in range(count)]
    with plain.transaction():
        copy_rows(plain, "u", iter(rows), upsert_on="id")
        write_table(plain, "t", pa.table(list(zip(*rows, strict=True)), ["id", "x"]), **UPSERT)
        made = "SELECT count(*) FROM pg_class WHERE relpersistence = 't' AND relkind = 'r'"
        assert (one(plain, f"{made} AND relnamespace = pg_my_temp_schema()") > 0) == (count > 3000)
    wanted = f"SELECT -n, (n / 7::float8)::real FROM generate_series(0, {count - 1}) n"
    for table in "tu":
        assert one(plain, f"SELECT count(*) FROM (TABLE {table} INTERSECT {wanted}) s") == count


def test_a_write_inside_the_source_of_another_has_its_own_staging_table(plain, monkeypatch):
    monkeypatch.setattr(staging, "MOST_ROWS", 0)
    plain.execute("CREATE TABLE t (id int8 PRIMARY KEY); CREATE TABLE u (LIKE t INCLUDING ALL)")

    def batches():
        for number in range(3):
            write_table(plain, "u", pa.table({"id": [10 + number]}), **UPSERT)
            yield pa.record_batch({"id": [number]})

    stream = pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches())
    write_table(plain, "t", stream, **UPSERT)
    stored = "SELECT array_agg(id ORDER BY id) FROM "
    assert [one(plain, stored + table) for table in "tu"] == [[0, 1, 2], [10, 11, 12]]


def test_rows_are_counted_from_one_after_a_staged_write_has_failed(plain, monkeypatch):
    monkeypatch.setattr(staging, "MOST_ROWS", 0)
    plain.execute("CREATE TABLE t (id int PRIMARY KEY CHECK (id > 0))")
    with plain.transaction():
        copy_rows(plain, "t", [[1]], upsert_on="id")
        for _ in range(2):
            with pytest.raises(psycopg.errors.CheckViolation, match=r"^row 2: "):
                copy_rows(plain, "t", [[2], [0], [3]], upsert_on="id")


def test_a_change_of_role_between_two_staged_writes_is_no_obstacle(plain, role, monkeypatch):
    monkeypatch.setattr(staging, "MOST_ROWS", 0)
    plain.execute(f"CREATE TABLE t (id int8 PRIMARY KEY); GRANT ALL ON t TO {role}")
    with plain.transaction():
        write_table(plain, "t", pa.table({"id": [1]}), **UPSERT)
        plain.execute(f"SET LOCAL ROLE {role}")
        write_table(plain, "t", pa.table({"id": [2]}), **UPSERT)
    assert one(plain, "SELECT count(*) FROM t") == 2


def test_an_upsert_parses_an_interval_by_its_fields_as_an_append_does(plain):
    plain.execute("CREATE TABLE t (id int PRIMARY KEY, y interval year)")
    copy_rows(plain, "t", [(1, "3")], upsert_on="id")
    assert one(plain, "SELECT y = '3'::interval year AND y > '0' FROM t")


def test_python_rows_are_upserted_as_insert_would_store_them(plain, either_way):
    plain.execute("""CREATE DOMAIN code AS varchar(2); CREATE TYPE pair AS (a int, b text);
        CREATE TABLE t (id int PRIMARY KEY, n int, c code, p pair, y interval, b bit(3),
            codes code[]);
        CREATE TABLE judge (LIKE t);
        INSERT INTO judge VALUES (1, 2.5::float8, 'ab', '(1,x)', '3', '101', '{a}'),
            (2, '7', 12, NULL, '800 days'::interval, NULL, NULL)""")
    cells = [1, 2.5, "ab", "(1,x)", "3", "101", ["a"]]
    copy_rows(plain, "t", [cells, [2, "7", 12, None, timedelta(800), None, None]], upsert_on="id")
    texts = "SELECT array_agg(t::text ORDER BY id) FROM "
    assert one(plain, texts + "t") == one(plain, texts + "judge t")
    for at, wrong, column in [(2, "abc", "c"), (3, "(x,1)", "p"), (1, 1e10, "n")]:
        bad = [3, *cells[1:at], wrong, *cells[at + 1 :]]
        with pytest.raises(psycopg.DataError, match=f'^row 2, column "{column}"'):
            copy_rows(plain, "t", [cells, bad], upsert_on="id")


def test_text_for_a_users_type_is_not_cut_at_a_nul(plain):
    plain.execute(TABLE)
    with pytest.raises(psycopg.DataError, match=r'^row 1, column "mood"'):
        write_table(plain, "t", pa.table({"id": [1], "mood": ["sad\0der"]}), **UPSERT)


@pytest.mark.parametrize("write", ["upsert", "rows"])
def test_an_upsert_uses_a_partial_unique_index(plain, write, either_way):
    plain.execute(f"""{TABLE}; ALTER TABLE t DROP CONSTRAINT t_pkey, ADD gone text;
        CREATE UNIQUE INDEX ON t (id) WHERE gone IS NULL OR gone LIKE '%x';
        INSERT INTO t (id, x, gone) VALUES (1, 1, 'yes'), (1, 2, NULL)""")
    WRITES[write](plain, 1)
    assert plain.execute("SELECT x, gone FROM t ORDER BY x").fetchall() == [(0.5, None), (1, "yes")]
    plain.execute("CREATE UNIQUE INDEX ON t (id) WHERE gone = 'yes'")
    with pytest.raises(ewkb.Error, match="several partial ones"):
        WRITES[write](plain, 1)


@pytest.mark.parametrize(
    "write",
    [
        lambda conn: write_frame(conn, "t", pandas.DataFrame({"id": [None, "a"]}), **UPSERT),
        lambda conn: write_table(conn, "t", pa.table({"id": [None, "a"]}), **UPSERT),
        lambda conn: copy_rows(conn, "t", [[None], ["a"]], upsert_on="id"),
    ],
    ids=["frame", "table", "rows"],
)
def test_a_null_key_gets_a_warning_where_it_is_added_again(plain, write, either_way):
    plain.execute("CREATE TABLE t (id text UNIQUE)")
    with pytest.warns(UserWarning, match="some rows have no 'id'"):
        write(plain)
    plain.execute("DROP TABLE t; CREATE TABLE t (id text UNIQUE NULLS NOT DISTINCT)")
    with warnings.catch_warnings(action="error"):
        write(plain), write(plain)
    assert one(plain, "SELECT count(*) FROM t") == 2
