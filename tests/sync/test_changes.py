"""Only what changed is touched, the counts are true, and vanished rows meet their fate."""

import asyncio
import dataclasses
import inspect
import pickle
import struct
import warnings
from decimal import Decimal

import geopandas
import pandas
import psycopg
import pyarrow as pa
import pytest
import shapely
import sqlalchemy as sa

import ewkb
from ewkb._bulk.sync.options import SyncOptions
from ewkb.sync import SyncError, sync_table, sync_table_async
from tests.support import engine_url, one
from tests.support.corpus import column_types
from tests.sync.helpers import FREELY, SQUARE, counts, rows, sync

LOGGED = """CREATE TABLE t (serial smallserial, id int UNIQUE, name text, note text DEFAULT 'mine');
    CREATE TABLE log (what text);
    CREATE FUNCTION log() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO log VALUES (TG_LEVEL || TG_OP); RETURN NULL; END';
    INSERT INTO t (id, name) SELECT n, 'a' FROM generate_series(1, 20) n;
    CREATE TRIGGER r AFTER INSERT OR UPDATE OR DELETE ON t FOR EACH ROW EXECUTE FUNCTION log();
    CREATE TRIGGER s AFTER INSERT OR UPDATE OR DELETE ON t EXECUTE FUNCTION log()"""


def test_unchanged_rows_are_not_written_or_locked_and_draw_no_serial(plain):
    plain.execute(LOGGED)
    versions = "SELECT ctid, xmin::text, xmax::text FROM t WHERE id BETWEEN 3 AND 20 ORDER BY id"
    before, data = rows(plain, versions), {"id": [21, *range(2, 21)], "name": [*"bb", *"a" * 18]}
    result = sync(plain, data, missing="delete")
    assert counts(result) == (1, 1, 18, 1, 0)
    assert str(result) == (
        "Synced t: 1 row inserted, 1 updated, 18 unchanged, 1 missing and deleted, 0 rejected."
    )
    assert rows(plain, versions) == before
    assert rows(plain, "SELECT * FROM t WHERE name = 'b'") == [
        (2, 2, "b", "mine"),
        (21, 21, "b", "mine"),
    ]
    assert one(plain, "SELECT count(*) FROM log") == 6
    assert counts(sync(plain, data, missing="delete")) == (0, 0, 20, 0, 0)
    assert one(plain, "SELECT count(*) FROM log") == 6
    assert one(plain, "SELECT last_value FROM t_serial_seq") == 21


OTHER_NAN = struct.unpack("d", b"\1\0\0\0\0\0\xf8\xff")[0]
# The column's type, what it holds, data that is stored as just that, and data that is not.
COMPARISONS = [
    ("numeric(6,2)", "1.23", 1.234, 1.236),
    ("numeric", "1.0", Decimal("1.0"), Decimal("1.00")),
    ("real", "0.1", 0.1, 0.1000001),
    ("float8", "NaN", OTHER_NAN, None),
    ("float8", "0", 0.0, -0.0),
    ("int", None, None, 0),
    ("int", "7", " 007", "8"),
    ("text", "", "", None),
    ("char(3)", "a", "a ", "b"),
    ("timestamptz(0)", "2020-01-01 12:00Z", "2020-01-01 13:00:00.2+01", "2020-01-01 12:00:01Z"),
    ("json", '{"a": 1}', '{"a": 1}', '{"a":1}'),
    ("jsonb", '{"a": 1, "b": 2}', '{"b":2,"a":1}', '{"a": 1}'),
    ("int[]", "{1,NULL}", [1, None], [1, 0]),
    ("geometry", "POINT(1 2 3)", "POINT(1 2 3)", "POINT(1 2 4)"),
    ("geometry", "POINT M (1 2 3)", "POINT M (1 2 3)", "POINT(1 2 3)"),
    ("geography", "POINT(1 2)", "POINT(1 2)", "POINT(1 2.000000000000001)"),
    ("geometry(MultiPoint,4326)", "MULTIPOINT(1 2)", "POINT(1 2)", "MULTIPOINT(1 2,1 2)"),
]


@pytest.mark.parametrize(("declared", "held", "same", "other"), COMPARISONS)
def test_rows_are_compared_as_they_would_be_stored(plain, declared, held, same, other):
    plain.execute(f"CREATE TABLE t (id int PRIMARY KEY, c {declared})")
    plain.execute("INSERT INTO t VALUES (1, %s)", [held])
    assert counts(sync(plain, {"id": [1], "c": [same]})) == (0, 0, 1, 0, 0)
    assert counts(sync(plain, {"id": [1], "c": [other]})) == (0, 1, 0, 0, 0)
    assert counts(sync(plain, {"id": [1], "c": [other]})) == (0, 0, 1, 0, 0)


def test_a_cached_box_is_no_change(plain):
    plain.execute("CREATE TABLE t AS SELECT 1 id, postgis_addbbox('POINT(1 2)'::geometry) g")
    assert counts(sync(plain, {"id": [1], "g": ["POINT(1 2)"]})) == (0, 0, 1, 0, 0)


def test_reprojected_and_flattened_rows_are_compared_as_stored(plain):
    plain.execute("""CREATE TABLE t (id int, g geometry(Point, 3857));
        INSERT INTO t VALUES (1, ST_Transform('SRID=4326;POINT(13 52)'::geometry, 3857))""")
    data = {"id": [1], "g": ["SRID=4326;POINT(13 52 9)"]}
    assert counts(sync(plain, data, reproject=True, force_dims=True)) == (0, 0, 1, 0, 0)


def test_a_key_that_is_equal_but_not_the_same_is_updated(plain):
    plain.execute("""CREATE COLLATION blind (
            provider = icu, locale = 'und-u-ks-level2', deterministic = false);
        CREATE TABLE t (id text COLLATE blind, n numeric); INSERT INTO t VALUES ('a', 1.0)""")
    data = {"id": ["A", "b", "B"], "n": ["1.00", "1", "1"]}
    assert counts(sync(plain, data, key=["id", "n"], **FREELY)) == (0, 1, 0, 0, 2)
    assert rows(plain, "SELECT id, n::text FROM t") == [("A", "1.00")]


def test_a_missing_row_is_flagged_once_and_unflagged_when_it_returns(plain):
    options = {"missing": "flag", "max_missing": 0.5}
    assert counts(sync(plain, {"id": [1, 2, 3, 4]}, **options)) == (4, 0, 0, 0, 0)
    assert counts(sync(plain, {"id": [1, 2]}, **options)) == (0, 0, 2, 2, 0)
    flagged = rows(plain)
    assert [since is None for _, since in flagged] == [True, True, False, False]
    assert counts(sync(plain, {"id": [1, 2]}, **options)) == (0, 0, 2, 0, 0)
    assert rows(plain) == flagged
    with pytest.raises(SyncError, match="lacks 2 of the 2 rows"):  # the flagged do not count
        sync(plain, {"id": [3]}, **options)
    assert counts(sync(plain, {"id": [1, 2, 3]}, **options)) == (0, 1, 2, 0, 0)
    assert rows(plain) == [(1, None), (2, None), (3, None), flagged[3]]


def test_a_missing_flag_column_is_an_error_with_its_remedy_or_is_added(plain):
    plain.execute("CREATE TABLE t AS SELECT 1 AS id")
    with pytest.raises(ewkb.Error, match="run ALTER TABLE") as caught:
        sync(plain, {"id": [2]}, missing="flag", flag_column="Gone")
    result = sync(plain, {"id": [2]}, missing="flag", new_columns="add", max_missing=1)
    assert (counts(result), result.added_columns) == ((1, 0, 0, 1, 0), ["missing_since"])
    plain.execute(str(caught.value).partition("run ")[2])
    assert sync(plain, {"id": [1, 2]}, missing="flag", flag_column="Gone").unchanged == 2
    for column, data in [("id", {"id": [1]}), ("Gone", {"id": [1], "Gone": [None]})]:
        with pytest.raises(ewkb.Error, match="flag column"):
            sync(plain, data, missing="flag", flag_column=column)


@pytest.mark.parametrize("missing", ["delete", "flag"])
@pytest.mark.parametrize("ids", [[], list(range(1, 71))], ids=["empty", "cut"])
def test_a_cut_source_cannot_empty_the_table(plain, missing, ids):
    sync(plain, {"id": range(1, 101)}, missing=missing)
    before, data = rows(plain), {"id": pa.array(ids, "int64")}
    with pytest.raises(SyncError, match=r"max_missing=0\.29 allows") as caught:
        sync(plain, data, missing=missing, max_missing=0.29)
    error = pickle.loads(pickle.dumps(caught.value))
    assert (error.option, counts(error.result)) == (
        "max_missing",
        (0, 0, len(ids), 100 - len(ids), 0),
    )
    assert rows(plain) == before
    assert sync(plain, data).missing == 100 - len(ids)  # to keep them is no risk
    assert sync(plain, data, missing=missing, max_missing=0.3 if ids else 1).missing


def test_a_scope_limits_the_sync_and_fills_its_column(plain):
    for district in ("north", "o'south"):
        scope = {"district": district, "year": 2020}
        result = sync(plain, {"id": [1, 2]}, key=["district", "id"], scope=scope)
        assert counts(result) == (2, 0, 0, 0, 0)
    assert column_types(plain, "t") == {"id": "bigint", "district": "text", "year": "bigint"}
    data = {"id": [1, 3, 4], "District": ["north", "o'south", None], "year": [2020] * 3}
    result = sync(plain, data, scope={"district": "north"}, missing="delete", **FREELY)
    assert counts(result) == (0, 0, 1, 1, 2)
    assert {(row.column, row.reason) for row in result.bad_rows} == {
        ("district", "the row is outside the scope")
    }
    held = "SELECT id, district FROM t ORDER BY 2, 1"
    assert rows(plain, held) == [(1, "north"), (1, "o'south"), (2, "o'south")]
    with pytest.raises(SyncError, match="1 of the 1 rows of t in the scope"):
        sync(plain, {"id": [5]}, scope={"district": "north"}, missing="delete")
    assert counts(sync(plain, {"id": [1]}, scope={"year": None, "district": "east"}))[0] == 1
    assert counts(sync(plain, {"id": [1]}, scope={"year": None})) == (0, 0, 1, 0, 0)


def test_a_key_without_an_index_works_unless_the_table_repeats_it(plain):
    plain.execute(
        "CREATE TABLE t (id int, x int); INSERT INTO t VALUES (1, 1), (NULL, 2), (NULL, 3)"
    )
    assert counts(sync(plain, {"id": [1, 2], "x": [5, 6]}, missing="delete")) == (1, 1, 0, 0, 0)
    assert rows(plain, "TABLE t ORDER BY x") == [(None, 2), (None, 3), (1, 5), (2, 6)]
    plain.execute("INSERT INTO t VALUES (2, 7); CREATE UNIQUE INDEX ON t (id) WHERE x < 7")
    with pytest.raises(ewkb.Error, match=r"t has several rows with \(id\)=\(2\)"):
        sync(plain, {"id": [1]})


def test_a_missing_table_is_created_with_its_key_and_index(plain):
    shapes = geopandas.GeoSeries.from_wkt([SQUARE], crs=25833)
    frame = geopandas.GeoDataFrame({"code": ["a"], "price": [1.5]}, geometry=shapes)
    result = sync_table(plain, "t", frame, key="code", types={"price": "numeric(5,2)"})
    assert (counts(result), result.added_columns) == ((1, 0, 0, 0, 0), [])
    types = {"code": "text", "price": "numeric(5,2)", "geometry": "geometry(Polygon,25833)"}
    assert column_types(plain, "t") == types
    indexes = """SELECT substring(pg_get_indexdef(indexrelid) from 'USING (.*)'), indisprimary
        FROM pg_index WHERE indrelid = 't'::regclass ORDER BY 1"""
    assert rows(plain, indexes) == [("btree (code)", True), ("gist (geometry)", False)]


def test_a_new_column_takes_the_dimensions_of_its_values(plain):
    field = pa.field(
        "g",
        pa.binary(),
        metadata={
            "ARROW:extension:name": "geoarrow.wkb",
            "ARROW:extension:metadata": '{"crs": "EPSG:4326"}',
        },
    )
    data = pa.table({"id": [1]}).append_column(field, [[ewkb.Point(1, 2, 3).wkb]])
    assert [sync_table(plain, "t", data, key="id").inserted for _ in "12"] == [1, 0]
    assert column_types(plain, "t")["g"] == "geometry(GeometryZ,4326)"


@pytest.mark.parametrize("kind", [lambda frame: frame, lambda frame: pa.table(frame.to_arrow())])
def test_names_match_as_those_of_a_file_do(plain, kind):
    plain.execute("""CREATE TABLE t (id int PRIMARY KEY, owner text, geom geometry(Point, 4326),
        middle geometry GENERATED ALWAYS AS (ST_Centroid(geom)) STORED)""")
    frame = geopandas.GeoDataFrame(
        {"ID": [1], "OWNER": ["a"]}, geometry=[shapely.Point(1, 2)], crs=4326
    )
    assert [sync_table(plain, "t", kind(frame), key=key).inserted for key in ("id", "ID")] == [1, 0]
    assert rows(plain, "SELECT id, owner, ST_AsText(geom) FROM t") == [(1, "a", "POINT(1 2)")]


@pytest.mark.parametrize("new_columns", ["error", "add", "ignore"])
def test_a_geometry_that_could_go_into_two_columns_is_refused(plain, new_columns):
    plain.execute("CREATE TABLE t (id int, outline geometry, label geometry)")
    frame = geopandas.GeoDataFrame({"id": [1]}, geometry=[shapely.Point(1, 2)])
    with pytest.raises(ewkb.Error, match=r"could go into any of \['outline', 'label'\]; rename"):
        sync_table(plain, "t", frame, key="id", new_columns=new_columns)


def test_new_columns_are_an_error_ignored_or_added(plain):
    sync(plain, {"id": [1, 2]})
    data = {"id": [1, 2], "floors": [3, None]}
    with pytest.raises(ewkb.Error, match=r"t lacks: \['floors'\].*new_columns='add'"):
        sync(plain, data)
    assert counts(sync(plain, data, new_columns="ignore")) == (0, 0, 2, 0, 0)
    result = sync(plain, data, new_columns="add", types={"floors": "smallint"})
    assert str(result).endswith(
        "1 updated, 1 unchanged, 0 missing, 0 rejected; columns added: floors."
    )
    assert (rows(plain), column_types(plain, "t")["floors"]) == ([(1, 3), (2, None)], "smallint")


@pytest.mark.parametrize(
    "cells",
    [[1.0, 1.4], [Decimal(1), Decimal("1.4")], pandas.Series([1, 1.4], dtype=object)],
    ids=["floats", "decimals", "mixed"],
)
def test_a_fraction_that_an_integer_column_rounds_gets_a_warning(plain, cells):
    sync(plain, {"id": [1, 2], "x": [1, 1]})
    frame = pandas.DataFrame({"id": [1, 2], "x": cells})
    with warnings.catch_warnings(action="error"):
        sync_table(plain, "t", frame[:1], key="id")
    with pytest.warns(UserWarning, match=r"'x' is bigint, and rounds .* 1\.4 in row 2"):
        assert sync_table(plain, "t", frame, key="id").unchanged == 2


def test_columns_that_the_server_fills_are_not_compared(plain):
    plain.execute("""CREATE TABLE t (id int, n int GENERATED ALWAYS AS IDENTITY,
        twice int GENERATED ALWAYS AS (2 * id) STORED)""")
    assert [sync(plain, {"id": [4], "n": [n], "twice": [0]}).inserted for n in (7, 8)] == [1, 0]
    assert rows(plain) == [(4, 7, 8)]


def test_users_text_stays_text(plain):
    name = """a"b'$$ %s {bad} $1 \\"""
    data = {name: [1, 1, 2], "s": ["x", "y", "z"], "n": [1, 2, 3], "r": [1, 2, 3]}
    options = {"scope": {f"{name}2": name}, "missing": "flag", "flag_column": f"{name}3"}
    result = sync(plain, data, name, name, **options, **FREELY | {"rejects": f"{name}4"})
    assert (counts(result), result.bad_rows[0].key) == ((1, 0, 0, 0, 2), {name: 1})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"key": None}, "key must name"),
        ({"key": "other"}, r"key names \['other'\]"),
        ({"missing": "drop"}, "missing must be one of"),
        ({"max_missing": 10}, "max_missing is a share from 0 to 1"),
        ({"max_rejects": float("nan")}, "max_rejects is a share"),
        ({"scope": {"id": [1]}}, "one value"),
        ({"scope": {"id": "x"}}, "scope gives 'id' a value that does not fit"),
        ({"scope": {"other": 1}}, "scope names 'other'"),
        ({"types": {"other": "int"}}, r"types names \['other'\]"),
        ({"rejects": "t"}, "rejects names the table that is synced"),
        ({"rejects": "u"}, "is no table of rejects"),
        ({"table": "public.t"}, "give schema='public' and table='t'"),
        ({"table": "v"}, "is a view or the like"),
    ],
)
def test_a_wrong_option_is_named(plain, options, message):
    plain.execute("CREATE TABLE t (id int); CREATE TABLE u (id int); CREATE VIEW v AS TABLE t")
    with pytest.raises(ewkb.Error, match=message):
        sync(plain, {"id": [1]}, **options)


@pytest.mark.parametrize("function", [sync_table, sync_table_async])
def test_each_signature_has_the_table_of_options(function):
    given = {name: each.default for name, each in inspect.signature(function).parameters.items()}
    table = {each.name: each.default for each in dataclasses.fields(SyncOptions)}
    required = dict.fromkeys(["conn", "table", "data", "key"], inspect.Parameter.empty)
    assert given == table | required


def test_every_kind_of_connection_serves_and_the_caller_commits_its_own(url, plain):
    def data(number):
        return pa.table({"id": range(number)})

    engine = sa.create_engine(engine_url(url), poolclass=sa.NullPool)
    assert [sync_table(c, "t", data(n), key="id").inserted for n, c in [(1, url), (2, engine)]] == [
        1,
        1,
    ]
    assert asyncio.run(sync_table_async(url, "t", data(3), key="id")).inserted == 1
    with psycopg.connect(url) as conn:
        assert sync_table(conn, "t", data(5), key="id").inserted == 2
        conn.rollback()
    assert rows(plain) == [(0,), (1,), (2,)]


def test_postgis_may_be_off_the_search_path(off_path_url):
    with psycopg.connect(off_path_url) as conn:
        conn.execute(
            'CREATE TABLE t (id "Geo Stuff".geometry, g "Geo Stuff".geometry(MultiPolygon))'
        )
        data = {"id": ["POINT(1 2)"] * 2, "g": [SQUARE] * 2}
        assert [sync(conn, data, invalid="repair").inserted for _ in "12"] == [1, 0]
