"""Loads and dumps on the caller's connection: beside other threads, and through SQLAlchemy."""

# ruff: noqa: F811
import threading

import pytest
import rasterio
import sqlalchemy as sa

import ewkb
from ewkb.files import dump_file, load_file
from ewkb.files._writing import csv
from tests.files.making import column_of, make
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
