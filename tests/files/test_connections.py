"""Loads and dumps on the caller's connection: beside other threads, and through SQLAlchemy."""

# ruff: noqa: F811
import threading

import psycopg
import pytest
import rasterio
import sqlalchemy as sa

import ewkb
from ewkb._cli import main
from ewkb.files import dump_file, load_file
from ewkb.files._writing import csv, ogr
from tests.files.making import column_of, make, noted
from tests.support import run_python
from tests.support.rasters import DEM, raster_url, save  # noqa: F401

pytestmark = pytest.mark.usefixtures("here")


def test_a_failed_dump_does_not_undo_another_threads_insert(plain, monkeypatch):
    plain.execute("CREATE TABLE t (n int)")
    other = threading.Thread(target=plain.execute, args=["INSERT INTO t VALUES (1)"])

    def fail(job):
        other.start()
        other.join(0.2)  # it would be done by then, if it were let in
        raise OSError("the disk is full")

    monkeypatch.setattr(csv, "write", fail)
    with pytest.raises(OSError, match="disk is full"):
        dump_file(plain, "t.csv", "SELECT 1 AS n")
    other.join()
    assert column_of(plain, "n") == [1]


def test_a_failed_dump_leaves_the_callers_transaction_as_it_was(plain):
    plain.execute("CREATE TABLE t (n int)")
    plain.execute(
        "CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'INSERT INTO t VALUES (2) RETURNING n'"
    )
    with plain.transaction():
        plain.execute("INSERT INTO t VALUES (1)")
        with pytest.raises(ewkb.Error, match="has M"):
            dump_file(plain, "t.parquet", "SELECT f(), 'POINT M(1 2 3)'::geometry AS g")
    assert column_of(plain, "n") == [1]


@pytest.mark.parametrize("way", ["url", "command", "engine", "connection"])
def test_no_transaction_is_open_while_gdal_works(url, plain, monkeypatch, way):
    name = plain.execute("SELECT current_schema()").fetchone()[0]
    url, seen, write = f"{url}&application_name={name}", [], ogr._write
    query = "SELECT ST_Point(1, 2, 4326) AS geom"

    def watching(*arguments):
        busy = """SELECT state FROM pg_stat_activity
            WHERE application_name = %s AND xact_start IS NOT NULL"""
        seen.append(plain.execute(busy, [name]).fetchall())
        if way == "engine":
            assert engine.pool.checkedout() == 0
        elif way != "connection":
            assert [each.closed for each in opened] == [True]
        return write(*arguments)

    opened, connect = [], psycopg.connect
    monkeypatch.setattr(ogr, "_write", watching)
    monkeypatch.setattr(
        psycopg, "connect", lambda *a, **k: opened.append(connect(*a, **k)) or opened[-1]
    )
    engine = sa.create_engine(url.replace("postgresql:", "postgresql+psycopg:"))
    if way == "command":
        assert main(["dump", "t.gpkg", "--db", url, "--query", query]) == 0
    elif way == "connection":
        with connect(url, autocommit=True) as conn:
            dump_file(conn, "t.gpkg", query)
    else:
        dump_file(url if way == "url" else engine, "t.gpkg", query)
    engine.dispose()
    assert seen == [[]]


def test_no_library_is_imported_while_the_transaction_is_open(url):
    program = f"""
import sys, ewkb.files
from ewkb.files._dump import _Transaction as T
def noting(method):
    def noted(*given):
        loaded.append({{name.partition(".")[0] for name in sys.modules}})
        return method(*given)
    return noted
loaded, T.begin, T.end_early = [], noting(T.begin), noting(T.end_early)
for name in "t.geojson", "t.parquet", "t.gpkg":
    ewkb.files.dump_file({url!r}, name, "SELECT now(), 1.5 AS n, ST_Point(1, 2, 4326)")
    print(sorted(loaded.pop() - loaded.pop() - sys.stdlib_module_names))
"""
    assert run_python(program) == "[]\n" * 3


def test_what_a_query_wrote_is_undone_if_gdal_fails_after_the_last_row(url, plain):
    plain.execute("CREATE TABLE t AS SELECT repeat('x', 300) AS note, ST_Point(1, 2, 4326) AS geom")
    plain.execute(
        "CREATE FUNCTION take() RETURNS SETOF t LANGUAGE sql AS 'DELETE FROM t RETURNING *'"
    )
    with noted(), pytest.raises(ewkb.Error, match="a Shapefile turns"):
        dump_file(url, "t.shp", "SELECT * FROM take()")
    assert column_of(plain, "length(note)") == [300]
    assert dump_file(url, "t.gpkg", "SELECT * FROM take()") == 1
    assert column_of(plain, "note") == []


@pytest.mark.parametrize("schema", [None, "logical"])
def test_a_map_of_schemas_applies_once(raster_url, schema):
    engine = sa.create_engine(
        raster_url.replace("postgresql:", "postgresql+psycopg:"),
        poolclass=sa.NullPool,
        execution_options={"schema_translate_map": {schema: "tenant", "tenant": "public"}},
    )
    with engine.connect() as conn:
        conn.exec_driver_sql("CREATE SCHEMA tenant")
        for mode in ("fail", "replace"):
            load_file(conn, save("dem.tif"), schema=schema, overviews=[2], if_exists=mode)
        load_file(conn, make("t.gpkg", ["POINT(1 2)"]), schema=schema)
        tables = "SELECT schemaname, tablename FROM pg_tables WHERE tablename ~ 'dem$|^t$'"
        assert set(conn.exec_driver_sql(tables)) == {("tenant", t) for t in ("dem", "o_2_dem", "t")}
        assert dump_file(conn, "back.gpkg", table="t", schema=schema) == 1
        dump_file(conn, "back.tif", table="dem", schema=schema)
    with rasterio.open("back.tif") as file:
        assert ewkb.Raster.from_rasterio(file) == DEM
