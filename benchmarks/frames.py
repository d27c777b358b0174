"""Races with whole tables: Arrow and GeoDataFrames."""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import adbc_driver_postgresql.dbapi as adbc
import geopandas
import psycopg
import pyarrow
import shapely
from sqlalchemy import create_engine

from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, rows_as_ewkb
from ewkb.arrow import read_table, write_table
from ewkb.geopandas import read_frame, write_frame
from ewkb.psycopg import register

READY = "binary COPY of ready bytes"


def races(workload: Workload) -> Iterator[Race]:
    engine = create_engine(workload.engine_url)
    with ExitStack() as stack:
        stack.callback(engine.dispose)
        conn = stack.enter_context(psycopg.connect(workload.url, autocommit=True))
        arrow = stack.enter_context(adbc.connect(workload.url, autocommit=True))
        yield from _reads(workload, conn, engine, arrow)
        yield from _writes(workload, conn, engine, arrow)
        if workload.name == "parcels":
            yield _upsert(workload, conn)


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


def _reads(workload: Workload, conn: Any, engine: Any, arrow: Any) -> Iterator[Race]:
    query = workload.query

    def adbc_table() -> Any:
        with arrow.cursor() as cursor:
            return cursor.execute(query).fetch_arrow_table()

    def adbc_frame() -> Any:
        table = adbc_table()
        frame = table.drop_columns("g").to_pandas()
        frame["g"] = geopandas.array.GeometryArray(
            _paused(shapely.from_wkb, table["g"].to_numpy()), 4326
        )
        return geopandas.GeoDataFrame(frame, geometry="g", copy=False)

    def read_postgis(text: str) -> Any:
        return _paused(geopandas.read_postgis, text, engine, "g")

    yield Race(
        "read_table",
        Runner("ewkb", lambda: read_table(conn, query), _table_rows),
        [Runner("ADBC", adbc_table, _table_rows, at_most=1.1)],
    )
    yield Race(
        "read_frame",
        Runner("ewkb", lambda: read_frame(conn, query), _frame_rows),
        [
            Runner("ADBC, then from_wkb", adbc_frame, _frame_rows, at_most=0.9),
            Runner("read_postgis", lambda: read_postgis(query), _frame_rows),
        ],
    )
    few = f"{query} LIMIT 10"
    yield Race(
        "read_frame of 10 rows, 20 times",
        Runner("ewkb", lambda: [read_frame(engine, few) for _ in range(20)][-1], _frame_rows),
        [
            Runner(
                "read_postgis",
                lambda: [read_postgis(few) for _ in range(20)][-1],
                _frame_rows,
                at_most=1,
            )
        ],
    )


def _writes(workload: Workload, conn: Any, engine: Any, arrow: Any) -> Iterator[Race]:
    table, frame = read_table(conn, workload.query), read_frame(conn, workload.query)
    with conn.cursor().copy(f"COPY ({workload.query}) TO STDOUT (FORMAT BINARY)") as copy:
        ready = b"".join(copy)

    def copy_ready() -> None:
        with conn.cursor().copy("COPY sink FROM STDIN (FORMAT BINARY)") as copy:
            copy.write(memoryview(ready))

    def ingest() -> None:
        data = pyarrow.Table.from_pandas(frame.drop(columns="g"), preserve_index=False)
        data = data.append_column("g", pyarrow.array(shapely.to_wkb(frame.g.array)))
        with arrow.cursor() as cursor:
            cursor.adbc_ingest("sink", data, mode="append")

    sink = (workload.sunk, workload.empty_sink)
    yield Race(
        "write_table, appending",
        Runner("ewkb", lambda: write_table(conn, "sink", table, if_exists="append"), *sink),
        [Runner(READY, copy_ready, *sink, at_most=1.25)],
    )
    yield Race(
        "write_frame, appending",
        Runner("ewkb", lambda: write_frame(conn, "sink", frame, if_exists="append"), *sink),
        [
            Runner(READY, copy_ready, *sink, at_most=1.6),
            Runner("to_wkb, adbc_ingest", ingest, *sink, faster=1),
            Runner(
                "to_postgis", lambda: frame.to_postgis("sink", engine, if_exists="append"), *sink
            ),
        ],
    )


def _upsert(workload: Workload, conn: Any) -> Race:
    """Half of the rows are there already."""
    register(conn)
    table, rows = read_table(conn, workload.query), conn.execute(workload.query).fetchall()
    changes = ", ".join(f"{name} = excluded.{name}" for name in table.column_names[1:])
    statement = f"INSERT INTO sink VALUES ({', '.join(['%s'] * table.num_columns)})"
    statement += f" ON CONFLICT (id) DO UPDATE SET {changes}"

    def prepare() -> None:
        conn.execute("TRUNCATE sink; CREATE UNIQUE INDEX IF NOT EXISTS sink_id ON sink (id)")
        conn.execute(f"INSERT INTO sink {workload.query} WHERE id % 2 = 0")

    def execute_many() -> None:
        with conn.transaction():
            conn.cursor().executemany(statement, rows)

    def ours() -> None:
        write_table(conn, "sink", table, if_exists="append", upsert_on="id")

    return Race(
        "write_table, upserting",
        Runner("ewkb", ours, workload.sunk, prepare),
        [Runner("executemany, ON CONFLICT", execute_many, workload.sunk, prepare, faster=5)],
    )
