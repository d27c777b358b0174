"""On a cluster of processes on loopback, or under Wine, where none starts, on threads."""

import os
from decimal import Decimal

import dask.dataframe
import dask_geopandas
import distributed
import geopandas
import numpy
import pandas
import psycopg
import pytest
import shapely
from pandas.testing import assert_frame_equal

import ewkb
import ewkb.geopandas
from ewkb.dask import read_frame, write_frame
from tests.support import one
from tests.support.corpus import column_types, contents

pytestmark = pytest.mark.xdist_group("dask")
IS_WINE = os.name == "nt" and "WINEPREFIX" in os.environ


@pytest.fixture(scope="module", autouse=True)
def client():
    if IS_WINE:
        yield None
        return
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, silence_logs=50, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def source(plain):
    plain.execute("""CREATE TABLE source AS SELECT n AS id, nullif(n % 7, 0) AS key,
            CASE WHEN n > 90 THEN n / 8.0 END AS price, 'it''s ' || n % 5 AS "a %s",
            timestamptz '2020-01-01' + n * interval '1.000001 s' AS at,
            CASE WHEN n > 80 THEN ST_Point(n, 0, 4326)
                WHEN n > 40 THEN ST_Expand(ST_Point(n, 0, 4326), 1) END AS g
        FROM generate_series(1, 100) n""")


def tables(conn):
    query = "SELECT tablename FROM pg_tables WHERE schemaname = current_schema() ORDER BY 1"
    return [row[0] for row in conn.execute(query)]


@pytest.mark.parametrize("key", ["id", "key", "price", "a %s", "at"])
def test_partitions_hold_every_row_once_in_one_set_of_dtypes(url, plain, source, key):
    lazy = read_frame(url, "source", partition_on=key, npartitions=4)
    wanted = ewkb.geopandas.read_frame(plain, "TABLE source")
    assert isinstance(lazy, dask_geopandas.GeoDataFrame)
    assert (lazy.npartitions, lazy.crs, list(lazy.dtypes)) == (4, wanted.crs, list(wanted.dtypes))
    assert_frame_equal(lazy.compute().sort_values("id", ignore_index=True), wanted)


def test_columns_are_chosen_and_an_empty_table_is_read(url, plain, source):
    plain.execute("DELETE FROM source")
    lazy = read_frame(url, "source", partition_on="id", npartitions=3, columns=["g", "key"])
    assert (list(lazy.compute()), len(lazy)) == (["g", "key"], 0)
    with pytest.raises(ewkb.Error, match="no column 'nothing'"):
        read_frame(url, "source", partition_on="nothing", npartitions=3)


def test_a_table_is_copied_and_then_upserted(url, plain, source):
    lazy = read_frame(url, "source", partition_on="id", npartitions=5)
    assert write_frame(url, "t", lazy, primary_key="id") == 100
    assert column_types(plain, "t") == {
        **column_types(plain, "source"),
        "g": "geometry(Geometry,4326)",
    }
    plain.execute("UPDATE t SET key = -1; DELETE FROM t WHERE id > 50")
    write_frame(url, "t", lazy, if_exists="append", upsert_on="id")
    assert contents(plain, "t") == contents(plain, "source")
    assert tables(plain) == ["source", "t"]


def lazy_points(ids, **columns):
    frame = geopandas.GeoDataFrame(
        {"id": ids, **columns}, geometry=[shapely.Point(1, 2)] * len(ids), crs=4326
    )
    return dask_geopandas.from_geopandas(frame, npartitions=3)


@pytest.mark.parametrize(
    ("ids", "options", "words"),
    [
        ([1, 2, 2**40], {"if_exists": "delete_rows"}, 'partition 2: row 1, column "id"'),
        ([1, 2, 1], {"if_exists": "delete_rows"}, "duplicate key"),
        ([1, 2, 1], {"if_exists": "append", "upsert_on": "id"}, "same key"),
        ([1, 2, 3.5], {"if_exists": "replace"}, r"(?s)would change the value.*grant"),
        ([1, 2, 3], {}, "exists"),
    ],
)
def test_a_failed_job_changes_nothing(url, plain, ids, options, words):
    plain.execute("""CREATE TABLE t (id int PRIMARY KEY, geometry geometry(MultiPoint, 4326));
        INSERT INTO t VALUES (7); GRANT SELECT ON t TO PUBLIC""")
    with pytest.raises((ewkb.Error, psycopg.Error), match=words):
        write_frame(url, "t", lazy_points(ids), **options)
    assert (contents(plain, "t"), tables(plain)) == (["(7,)"], ["t"])


@pytest.mark.skipif(IS_WINE, reason="Dask's cluster does not start under Wine")
def test_a_worker_that_ends_after_it_has_written_stores_nothing_twice(url, plain, client, tmp_path):
    marker = tmp_path / "ended"

    class EndOnce(distributed.WorkerPlugin):
        def transition(self, key, start, finish, **more):
            if "write_part" in str(key) and finish == "memory" and not marker.exists():
                marker.touch()
                os._exit(1)  # before the scheduler hears of the result

    client.register_plugin(EndOnce(), name="end")
    try:
        assert write_frame(url, "t", lazy_points(list(range(30)))) == 30
    finally:
        client.unregister_worker_plugin("end")
    assert marker.exists()
    assert one(plain, "SELECT array_agg(id ORDER BY id) FROM t") == list(range(30))
    assert tables(plain) == ["t"]


def lazy_of(*columns):
    parts = [pandas.DataFrame({"id": [n], "c": column}) for n, column in enumerate(columns)]
    with dask.config.set({"dataframe.convert-string": False}):
        delayed = [dask.delayed(part, traverse=False) for part in parts]
        return dask.dataframe.from_delayed(delayed, meta=parts[0][:0], verify_meta=False)


def objects(value):
    return pandas.Series([value], dtype=object)


@pytest.mark.parametrize(
    "columns",
    [
        ([1], [2.5], [float("nan")]),
        (numpy.array([1], "i2"), [2**40]),
        (numpy.array([0.1], "f4"), [0.1]),
        (objects(1), [0.1 + 0.2], objects(Decimal("1.50"))),
        (pandas.array([1], "Int32"), [2.5]),
        (objects({"a": 1}), objects(True), objects(2)),
    ],
)
def test_partitions_of_different_types_are_written_as_the_computed_frame_is(url, plain, columns):
    lazy = lazy_of(*columns)
    write_frame(url, "t", lazy)
    ewkb.geopandas.write_frame(plain, "computed", lazy.compute())
    assert column_types(plain, "t") == column_types(plain, "computed")
    assert contents(plain, "t") == contents(plain, "computed")


def test_a_partition_of_only_a_decimal_nan_is_stored(url, plain):
    write_frame(url, "t", lazy_of(objects(Decimal("NaN")), objects(Decimal(1)), objects(None)))
    assert contents(plain, "t") == ["(0,NaN)", "(1,1)", "(2,)"]


def test_partitions_without_a_common_type_are_refused(url, plain):
    with pytest.raises(ewkb.Error, match="'c' is bigint or text by partition; use types="):
        write_frame(url, "t", lazy_of([1], objects("a")))
    assert tables(plain) == []


def test_skip_unchanged_rewrites_only_the_rows_that_differ(url, plain):
    plain.execute("""CREATE TABLE t (id int PRIMARY KEY, n int, g geometry);
        INSERT INTO t SELECT n, n, ST_Point(n, 0) FROM generate_series(1, 4) n""")
    frame = read_frame(url, "t", partition_on="id", npartitions=2)
    frame = frame.assign(n=frame.n.where(frame.id != 3, 0))
    query = "SELECT ctid FROM t ORDER BY id"
    before = plain.execute(query).fetchall()
    write_frame(url, "t", frame, if_exists="append", upsert_on="id", skip_unchanged=True)
    moved = [old != new for old, new in zip(before, plain.execute(query), strict=True)]
    assert moved == [False, False, True, False]
