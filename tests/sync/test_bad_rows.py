"""Bad rows are set aside or named, and a dry run foresees what it can."""

import datetime
from decimal import Decimal

import geopandas
import pandas
import psycopg
import pyarrow as pa
import pytest

import ewkb
from ewkb.sync import SyncError, sync_table
from tests.support import one
from tests.sync.helpers import BOWTIE, FREELY, SQUARE, counts, reasons, rows, sync

STRICT = """CREATE TABLE owners (name text PRIMARY KEY); INSERT INTO owners VALUES ('ann');
    CREATE DOMAIN positive AS int CHECK (VALUE > 0);
    CREATE TABLE t (id int PRIMARY KEY, n smallint, day date, code varchar(2) UNIQUE,
        need text NOT NULL, x float8 CHECK (x < 9), owner text REFERENCES owners,
        late text REFERENCES owners DEFERRABLE INITIALLY DEFERRED, word text, doc jsonb,
        amount positive, tags varchar(1)[], geom geometry(Point, 4326));
    CREATE FUNCTION picky() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN
        IF NEW.word = 'no' THEN RAISE 'not that word' USING ERRCODE = 'U0001'; END IF;
        RETURN CASE WHEN NEW.word IS DISTINCT FROM 'skip' THEN NEW END;
    END$$;
    CREATE TRIGGER picky BEFORE INSERT OR UPDATE ON t FOR EACH ROW EXECUTE FUNCTION picky();
    INSERT INTO t (id, need, code) VALUES (1, 'a', 'x'), (2, 'a', NULL)"""
# A column, a good cell and a bad one, a part of the reason, and whether a dry run foresees it.
FAULTS = [
    ("n", 1, 40_000, "out of range", True),
    ("day", "2020-02-29", "2021-02-29", "out of range", True),
    ("code", None, "abc", "too long", True),
    ("code", None, "x", "duplicate key", False),
    ("need", "a", None, "not-null", True),
    ("x", 1.0, 9.0, "check constraint", True),
    ("owner", "ann", "bob", "foreign key", False),
    ("late", "ann", "bob", "foreign key", False),
    ("word", "yes", "no", "not that word", False),
    ("word", "yes", "skip", "has skipped the row", False),
    ("word", "yes", "a\0b", "NUL", True),
    ("doc", "{}", "{", "json", True),
    ("amount", 1, 0, "domain positive", True),
    ("tags", ["a"], ["ab"], "too long", True),
    ("geom", "POINT(1 2)", "POINT(1", "expected", True),
    ("geom", "POINT(1 2)", SQUARE, "Polygon", True),
    ("geom", "POINT(1 2)", "SRID=3857;POINT(1 2)", "3857", True),
]


@pytest.mark.parametrize(("column", "good", "bad", "reason", "is_foreseen"), FAULTS)
def test_a_row_that_the_server_would_refuse(plain, column, good, bad, reason, is_foreseen):
    """Row 2 would update, and row 4 insert."""
    plain.execute(STRICT)
    data = {"id": [3, 2, 4, 5], "need": ["b"] * 4, column: [good, bad, good, bad]}
    before, named = rows(plain), "" if "word" in reason or "skip" in reason else column
    with pytest.raises(SyncError, match=rf"^row 2 \(id=2\).*{named}.*{reason}.*rejects=") as caught:
        sync(plain, data)
    assert (caught.value.option, caught.value.result.rejected) == ("rejects", 2)
    foreseen = sync(plain, data, dry_run=True)
    assert [row.row for row in foreseen.bad_rows] == [2, 4] * is_foreseen
    assert "ewkb" not in str(foreseen.bad_rows)
    assert rows(plain) == before

    result = sync(plain, data, missing="flag", new_columns="add", **FREELY)
    assert counts(result) == (2, 0, 0, 1, 2)
    assert [(row.row, row.key, row.column or "") for row in result.bad_rows] == [
        (2, {"id": 2}, named),
        (4, {"id": 5}, named),
    ]
    assert rows(plain, "SELECT id FROM t WHERE missing_since IS NULL ORDER BY 1") == [
        (2,),
        (3,),
        (4,),
    ]
    ((at, key, text, cells), _) = rows(plain, "SELECT rejected_at, key, reason, data FROM bad")
    assert (type(at), key, cells["need"] in ("b", None)) == (datetime.datetime, {"id": 2}, True)
    assert reason in text
    assert str(cells[column]) in (str(bad), "a\\0b", "9")


def test_a_rejected_geometry_can_be_read_from_the_rejects(plain):
    plain.execute("CREATE TABLE t (id int CHECK (id > 1), geom geometry)")
    shape = "SRID=4326;POINT(0.30000000000000004 2)"
    sync(plain, {"id": [1], "geom": [shape]}, **FREELY)
    assert (
        one(plain, "SELECT (data ->> 'geom')::geometry::bytea FROM bad")
        == ewkb.from_wkt(shape).ewkb
    )


def test_null_and_repeated_keys(plain):
    plain.execute("CREATE TABLE t (id int, x int); INSERT INTO t VALUES (2, 0), (3, 0), (9, 0)")
    ids = ["1", "01", "2", "2", "2", None, None, "3", "3", "x"]
    cells = ["5", "5", "5", "6", "5", "5", "5", "5", "bad", "5"]
    with pytest.warns(UserWarning, match="the key of 3 bad rows, such as row 6, cannot be read"):
        result = sync(plain, {"id": ids, "x": cells}, missing="delete", **FREELY)
    assert counts(result) == (1, 0, 0, 1, 8)
    assert rows(plain) == [(1, 5), (2, 0), (3, 0)]
    found = reasons(plain)
    assert sorted(found) == [3, 4, 5, 6, 7, 8, 9, 10]
    assert found[4].endswith("3 rows have this key, with different values; the first is row 3")
    assert found[6] == 'column "id": the key is NULL'


@pytest.mark.parametrize("step", [1, 7, 300])
def test_bad_rows_are_found_wherever_they_lie(plain, step):
    plain.execute(f"CREATE TABLE t (id int PRIMARY KEY CHECK (id % {step} > 0 OR id > 600))")
    result = sync(plain, {"id": range(1, 701)}, **FREELY)
    assert sorted(reasons(plain)) == list(range(step, 601, step))
    assert one(plain, "SELECT count(*) FROM t") == result.inserted == 700 - 600 // step
    assert len(result.bad_rows) == min(10, result.rejected)


def test_too_many_bad_rows_stop_the_sync(plain):
    plain.execute("CREATE TABLE t (id int CHECK (id > 2))")
    with pytest.raises(
        SyncError, match=r"2 of 10 rows are bad.*max_rejects=0\.1 .*row 1"
    ) as caught:
        sync(plain, {"id": range(1, 11)}, rejects="bad")
    assert (caught.value.option, counts(caught.value.result)) == ("max_rejects", (8, 0, 0, 0, 2))
    assert rows(plain, "SELECT to_regclass('bad'), count(*) FROM t") == [(None, 0)]
    assert sync(plain, {"id": range(1, 11)}, rejects="bad", max_rejects=0.2).rejected == 2


@pytest.mark.parametrize("cell", ["x", 2**40], ids=["server", "client"])
def test_data_that_is_all_bad_is_refused_soon(plain, cell):
    plain.execute("CREATE TABLE t (id int, x int)")
    batch, pulled = pa.record_batch({"id": range(600), "x": [cell] * 600}), []
    stream = pa.RecordBatchReader.from_batches(
        batch.schema, (pulled.append(1) or batch for _ in range(5))
    )
    with pytest.raises(SyncError, match="At least 1,") as caught:
        sync_table(plain, "t", stream, key="id")
    assert 1000 < caught.value.result.rejected < 1500
    assert len(pulled) == (5 if cell == "x" else 2)


def test_cells_of_a_frame_that_do_not_fit_are_bad_rows(plain):
    plain.execute("CREATE TABLE t (id int, x int, day date, geom geometry)")
    frame = pandas.DataFrame(
        {
            "id": [1, 2, 3, 4, 5],
            "x": [1, "n/a", 2.0, Decimal(3), 1e30],
            "day": [datetime.date(2020, 1, 1), None, "soon", None, None],
            "geom": [ewkb.Point(1, 2), None, None, "POINT(", None],
        }
    )
    assert counts(sync_table(plain, "t", frame, key="id", **FREELY)) == (1, 0, 0, 0, 4)


def test_a_cast_that_insert_lacks_is_an_error_and_no_bad_row(plain):
    plain.execute("CREATE TABLE t (id int, x bool)")
    with pytest.raises(psycopg.errors.DatatypeMismatch):
        sync(plain, {"id": [1], "x": [1]}, **FREELY)


def test_rows_may_free_unique_values_for_others(plain):
    plain.execute("""CREATE TABLE t (id int PRIMARY KEY, code int UNIQUE);
        INSERT INTO t SELECT n, n FROM generate_series(1, 40) n""")
    for shift in (1, 0):  # each takes the next one's value, and then gives it back
        data = {"id": [*range(1, 40), 50 + shift], "code": [*range(1 + shift, 41 + shift)]}
        assert counts(sync(plain, data, missing="delete")) == (1, 39, 0, 1, 0)
        assert rows(plain) == list(zip(*data.values(), strict=True))
    result = sync(plain, {"id": [1, 2, 3], "code": [2, 1, 99]}, **FREELY)
    assert (result.updated, sorted(reasons(plain))) == (1, [1, 2])  # no order lets them swap


TREE = """CREATE TABLE t (id int PRIMARY KEY, parent int REFERENCES t ON DELETE {});
    INSERT INTO t VALUES (1, NULL), (2, 1), (3, 2)"""


@pytest.mark.parametrize("action", ["NO ACTION", "RESTRICT", "CASCADE", "SET NULL"])
def test_a_row_gets_its_new_parent_before_the_old_one_goes(plain, action):
    plain.execute(TREE.format(action))
    data = {"id": [2, 3, 6, 4, 5], "parent": [4, 2, 77, 5, None]}
    assert counts(sync(plain, data, missing="delete", **FREELY)) == (2, 1, 1, 1, 1)
    assert rows(plain) == [(2, 4), (3, 2), (4, 5), (5, None)]


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("CASCADE", "ON DELETE would"),
        ("SET NULL", "ON DELETE would"),
        ("NO ACTION", r"row \(id=1\) of t, .* foreign key"),
    ],
)
def test_a_missing_row_that_others_need_stops_the_sync(plain, action, message):
    plain.execute(TREE.format(action))
    with pytest.raises(SyncError, match=f"{message}.*missing='flag'"):
        sync(plain, {"id": [2, 3], "parent": [1, 2]}, missing="delete", **FREELY)
    assert len(rows(plain)) == 3


def test_a_reference_that_the_data_lacks_may_be_cleared(plain):
    plain.execute(TREE.format("SET NULL"))
    assert counts(sync(plain, {"id": [2, 3]}, missing="delete", **FREELY)) == (0, 0, 2, 1, 0)
    assert rows(plain) == [(2, None), (3, 2)]


@pytest.mark.parametrize(
    ("declared", "long"), [("numeric", 1234567890123451), ("text", 10**15), ("int8", 2**53 + 1)]
)
def test_a_long_key_that_pandas_has_made_a_float_is_refused(plain, declared, long):
    plain.execute(f"CREATE TABLE t (id {declared}); INSERT INTO t VALUES ({long}), ({long // 10})")
    with pytest.raises(ewkb.Error, match=r'^row 1, column "id": the key is a float.*Int64'):
        sync_table(plain, "t", pandas.DataFrame({"id": [long, None]}), key="id", **FREELY)
    shorter = pandas.DataFrame({"id": [long // 10, None]})
    assert counts(sync_table(plain, "t", shorter, key="id", **FREELY)) == (0, 0, 1, 1, 1)


def test_a_new_table_takes_the_polygons_that_a_repair_splits(plain):
    shapes = geopandas.GeoSeries.from_wkt([BOWTIE, SQUARE], crs=3857)
    frame = geopandas.GeoDataFrame({"id": [1, 2]}, geometry=shapes)
    assert sync_table(plain, "t", frame, key="id", invalid="repair").inserted == 2
    assert rows(plain, "SELECT ST_NumGeometries(geometry) FROM t ORDER BY id") == [(2,), (1,)]


def test_deferred_constraints_are_deferred_again(plain):
    plain.execute(STRICT)
    with plain.transaction():
        sync(plain, {"id": [3], "need": ["a"]})
        plain.execute("UPDATE t SET late = 'bob'; INSERT INTO owners VALUES ('bob')")
    assert one(plain, "SELECT count(late) FROM t") == 3


SPIKE = "POLYGON((0 0,1 0,2 0,1 0,1 1,0 0))"


@pytest.mark.parametrize(
    ("declared", "shape", "repaired"),
    [
        ("geometry(MultiPolygon)", BOWTIE, "ST_MakeValid(g)"),
        ("geometry(MultiPolygon)", SPIKE, "ST_Multi(ST_CollectionExtract(ST_MakeValid(g), 3))"),
        ("geography(Polygon)", SPIKE, "ST_GeometryN(ST_CollectionExtract(ST_MakeValid(g), 3), 1)"),
        ("geometry", SPIKE, "ST_MakeValid(g)"),
        ("geometry(Polygon)", BOWTIE, None),  # it falls in two
        ("geometry(MultiPolygon)", "POLYGON((0 0,1 0,2 0,0 0))", None),  # nothing is left
        ("geometry", "POLYGON M((0 0 1,1 1 1,1 0 1,0 1 1,0 0 1))", None),  # M would be lost
    ],
)
def test_invalid_geometries_are_kept_rejected_or_repaired(plain, declared, shape, repaired):
    plain.execute(f"CREATE TABLE t (id int, g {declared})")
    notices, data = [], {"id": [1, 2, 3], "g": [shape, SQUARE, None]}
    plain.add_notice_handler(notices.append)
    assert counts(sync(plain, data)) == (3, 0, 0, 0, 0)
    result = sync(plain, data, invalid="reject", **FREELY)
    assert counts(result) == (0, 0, 2, 0, 1)
    assert result.bad_rows[0].reason.startswith("the geometry is invalid: ")
    assert notices == []
    for updated in (1, 0):
        result = sync(plain, data, invalid="repair", **FREELY)
        assert counts(result) == ((0, updated, 3 - updated, 0, 0) if repaired else (0, 0, 2, 0, 1))
    if repaired:
        wanted = one(plain, f"SELECT ST_AsText({repaired}) FROM CAST(%s AS geometry) g", [shape])
        assert one(plain, "SELECT ST_AsText(g) FROM t WHERE id = 1") == wanted
    else:
        assert result.bad_rows[0].column == "g"


def test_a_surface_that_postgis_cannot_judge_is_not_invalid(plain):
    plain.execute("CREATE TABLE t (id int, g geometry)")
    data = {"id": [1], "g": ["POLYHEDRALSURFACE(((0 0,0 1,1 1,0 0)))"]}
    assert sync(plain, data, invalid="reject").inserted == 1


def test_a_dry_run_leaves_nothing_behind(plain):
    plain.execute("""CREATE TABLE t (serial serial, id int, x int CHECK (x < 9),
        twice int GENERATED ALWAYS AS (2 * serial) STORED); INSERT INTO t (id) VALUES (1), (2)""")
    state = """SELECT last_value, (SELECT array_agg(t::text) FROM t), (SELECT count(*) FROM pg_class
        WHERE relnamespace IN (current_schema()::regnamespace, pg_my_temp_schema()))
        FROM t_serial_seq"""
    data = {"id": [1, 3, 4], "x": [1, 1, 9], "new": [1, 1, 1]}
    options = {"missing": "flag", "new_columns": "add", **FREELY}
    with plain.transaction():
        before = rows(plain, state)
        foreseen = sync(plain, data, dry_run=True, **options)
        assert sync(plain, data, "other", dry_run=True, **options).inserted == 3
        assert rows(plain, state) == before
    assert str(foreseen).startswith("A sync of t would give: 1 row inserted, 1 updated,")
    result = sync(plain, data, **options)
    assert vars(result) == vars(foreseen) | {"dry_run": False}


def test_a_dry_run_knows_of_a_required_column_that_the_data_lacks(plain):
    plain.execute(
        "CREATE TABLE t (id int, x int, need int NOT NULL); INSERT INTO t VALUES (1, 1, 1)"
    )
    for dry_run in (True, False):
        result = sync(plain, {"id": [1, 2], "x": [5, 5]}, dry_run=dry_run, **FREELY)
        assert (counts(result), result.bad_rows[0].column) == ((0, 1, 0, 0, 1), "need")
