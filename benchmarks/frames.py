"""Races with whole tables: Arrow and GeoDataFrames."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any

import adbc_driver_postgresql.dbapi as adbc
import geopandas
import psycopg
import pyarrow
import shapely
from sqlalchemy import create_engine

from benchmarks.race import Race, Runner
from benchmarks.workloads import TABLES, Workload, rows_as_ewkb
from ewkb.arrow import read_table, write_table
from ewkb.geopandas import read_frame, write_frame
from tests.support.proxy import Proxy

READY = "binary COPY of ready bytes"
READY_UPSERT = "ready bytes, then ON CONFLICT"


def races(workload: Workload) -> Iterator[Race]:
    engine = create_engine(workload.engine_url)
    with ExitStack() as stack:
        stack.callback(engine.dispose)
        conn = stack.enter_context(psycopg.connect(workload.url, autocommit=True))
        arrow = stack.enter_context(adbc.connect(workload.url, autocommit=True))
        yield from _reads(workload, conn, engine, arrow)
        yield from _writes(workload, conn, engine, arrow)
        yield from _ten_rows(workload, workload.url, "on loopback", 20)
        if workload.name == "parcels":
            delayed = stack.enter_context(Proxy(workload.url, delay=0.02))
            yield from _ten_rows(workload, delayed.url, "20 ms away", 3)
        if workload.name in TABLES:
            yield _upsert(workload, conn, "", "")
        if workload.name == "parcels":
            yield _upsert(workload, conn, " shuffled keys", " ORDER BY hashint4(id)")
            yield _small_upserts(workload, conn)


def _paused(function: Callable[..., Any], *arguments: Any) -> Any:
    """ewkb pauses the collector while Shapely makes its objects, so the peer does too."""
    gc.disable()
    try:
        return function(*arguments)
    finally:
        gc.enable()


def _frame_rows(frame: Any) -> list[Any]:
    return [frame.crs.to_epsg(), frame.shape, *rows_as_ewkb(zip(frame.id, frame.g, strict=True))]


def _table_rows(table: Any) -> list[Any]:
    pairs = zip(table["id"].to_pylist(), table["g"].to_pylist(), strict=True)
    return [table.shape, *rows_as_ewkb(pairs)]


def adbc_table(arrow: Any, query: str) -> Any:
    with arrow.cursor() as cursor:
        return cursor.execute(query).fetch_arrow_table()


def _adbc_frame(arrow: Any, query: str) -> Any:
    table = adbc_table(arrow, query)
    frame = table.drop_columns("g").to_pandas()
    shapes = _paused(shapely.from_wkb, table["g"].to_numpy())
    frame["g"] = geopandas.array.GeometryArray(shapes, 4326)
    return geopandas.GeoDataFrame(frame, geometry="g", copy=False)


def _reads(workload: Workload, conn: Any, engine: Any, arrow: Any) -> Iterator[Race]:
    query = workload.query

    their_table, their_frame = partial(adbc_table, arrow, query), partial(_adbc_frame, arrow, query)

    def read_postgis(text: str) -> Any:
        return _paused(geopandas.read_postgis, text, engine, "g")

    yield Race(
        "read_table",
        Runner("ewkb", lambda: read_table(conn, query), _table_rows),
        [Runner("ADBC", their_table, _table_rows, at_most=0.7 if workload.name == "wide" else 1.0)],
    )
    yield Race(
        "read_frame",
        Runner("ewkb", lambda: read_frame(conn, query), _frame_rows),
        [
            Runner(
                "ADBC, then from_wkb",
                their_frame,
                _frame_rows,
                at_most=1.6 if workload.name == "app" else 0.8,
            ),
            Runner("read_postgis", lambda: read_postgis(query), _frame_rows),
        ],
    )


def _ten_rows(workload: Workload, url: str, where: str, times: int) -> Iterator[Race]:
    few = f"{workload.query} LIMIT 10"
    engine = create_engine(url.replace("postgresql:", "postgresql+psycopg:", 1))
    frame = read_frame(engine, few)
    sink = (workload.sunk, workload.empty_sink)

    def repeated(call: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: [call() for _ in range(times)][-1]

    with adbc.connect(url, autocommit=True) as arrow:
        read_postgis = repeated(lambda: _paused(geopandas.read_postgis, few, engine, "g"))
        peers = [Runner("read_postgis", read_postgis, _frame_rows, at_most=1)]
        if url != workload.url:
            through_adbc = repeated(lambda: _adbc_frame(arrow, few))
            peers.append(Runner("ADBC, then from_wkb", through_adbc, _frame_rows, at_most=1.15))
        ours = Runner("ewkb", repeated(lambda: read_frame(engine, few)), _frame_rows)
        yield Race(f"read_frame of 10 rows {where}, {times} times", ours, peers)
    if workload.name != "app":  # to_postgis takes no dicts
        to_postgis = repeated(lambda: frame.to_postgis("sink", engine, if_exists="append"))
        append = repeated(lambda: write_frame(engine, "sink", frame, if_exists="append"))
        yield Race(
            f"write_frame of 10 rows {where}, {times} times",
            Runner("ewkb", append, *sink),
            [Runner("to_postgis", to_postgis, *sink, at_most=1)],
        )
    engine.dispose()


def _writes(workload: Workload, conn: Any, engine: Any, arrow: Any) -> Iterator[Race]:
    table, frame = read_table(conn, workload.query), read_frame(conn, workload.query)
    copy_ready = _copier(conn, workload.query, "sink")

    def ingest() -> None:
        data = pyarrow.Table.from_pandas(frame.drop(columns="g"), preserve_index=False)
        data = data.append_column("g", pyarrow.array(shapely.to_wkb(frame.g.array)))
        with arrow.cursor() as cursor:
            cursor.adbc_ingest("sink", data, mode="append")

    sink = (workload.sunk, workload.empty_sink)
    yield Race(
        "write_table, appending",
        Runner("ewkb", lambda: write_table(conn, "sink", table, if_exists="append"), *sink),
        [Runner(READY, copy_ready, *sink, at_most=1.15)],
    )
    peers = [Runner(READY, copy_ready, *sink, at_most=2.0 if workload.name == "app" else 1.3)]
    if workload.name != "app":  # neither takes dicts or UUIDs
        to_postgis = partial(frame.to_postgis, "sink", engine, if_exists="append")
        peers.append(Runner("to_wkb, adbc_ingest", ingest, *sink, faster=1))
        peers.append(Runner("to_postgis", to_postgis, *sink))
    yield Race(
        "write_frame, appending",
        Runner("ewkb", lambda: write_frame(conn, "sink", frame, if_exists="append"), *sink),
        peers,
    )


def _copier(conn: Any, query: str, table: str) -> Callable[[], None]:
    with conn.cursor().copy(f"COPY ({query}) TO STDOUT (FORMAT BINARY)") as copy:
        ready = b"".join(copy)

    def copy_ready() -> None:
        with conn.cursor().copy(f"COPY {table} FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(memoryview(ready))

    return copy_ready


def _upsert(workload: Workload, conn: Any, what: str, order: str) -> Race:
    """Half of the rows are there already."""
    query = workload.query + order
    table, copy_ready = read_table(conn, query), _copier(conn, query, "stage")
    changes = ", ".join(f"{name} = excluded.{name}" for name in table.column_names[1:])

    def prepare() -> None:
        conn.execute("TRUNCATE sink; CREATE UNIQUE INDEX IF NOT EXISTS sink_id ON sink (id)")
        conn.execute(f"INSERT INTO sink {workload.query} WHERE id % 2 = 0")
        conn.execute("CHECKPOINT")

    def by_hand() -> None:
        with conn.transaction():
            conn.execute("CREATE TEMPORARY TABLE stage (LIKE sink) ON COMMIT DROP")
            copy_ready()
            conn.execute(f"INSERT INTO sink TABLE stage ON CONFLICT (id) DO UPDATE SET {changes}")

    def ours() -> None:
        write_table(conn, "sink", table, if_exists="append", upsert_on="id")

    return Race(
        f"write_table, upserting{what}",
        Runner("ewkb", ours, workload.sunk, prepare),
        [Runner(READY_UPSERT, by_hand, workload.sunk, prepare, at_most=1.15)],
    )


def _small_upserts(workload: Workload, conn: Any) -> Race:
    table = read_table(conn, f"{workload.query} LIMIT 500")

    def write(**options: Any) -> None:
        for start in range(0, len(table), 10):
            write_table(conn, "sink", table.slice(start, 10), if_exists="append", **options)

    def prepare() -> None:
        conn.execute("TRUNCATE sink; CREATE UNIQUE INDEX IF NOT EXISTS sink_id ON sink (id)")

    return Race(
        "write_table, upserting 10 rows, 50 times",
        Runner("ewkb", partial(write, upsert_on="id"), workload.sunk, prepare),
        [Runner("appending them", write, workload.sunk, prepare, at_most=1.25)],
    )
