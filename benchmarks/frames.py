"""Races with GeoDataFrames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import adbc_driver_postgresql.dbapi as adbc
import geopandas
import shapely
from sqlalchemy import create_engine

from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, rows_as_ewkb
from ewkb.geopandas import read_frame, write_frame


def races(workload: Workload) -> Iterator[Race]:
    engine, query = create_engine(workload.engine_url), workload.query

    def through_arrow() -> Any:
        with arrow.cursor() as cursor:
            table = cursor.execute(query).fetch_arrow_table()
        arrow.rollback()
        shapes = shapely.from_wkb(table["g"].to_numpy())
        return geopandas.GeoDataFrame(
            {"id": table["id"].to_numpy(), "g": shapes}, geometry="g", crs=4326
        )

    def rows(frame: Any) -> list[Any]:
        return [frame.crs.to_epsg(), *rows_as_ewkb(zip(frame.id, frame.g, strict=True))]

    def read_postgis() -> Any:
        return geopandas.read_postgis(query, engine, "g")

    with adbc.connect(workload.url) as arrow:
        yield Race(
            "read_frame",
            Runner("ewkb", lambda: read_frame(engine, query), rows),
            [
                Runner("read_postgis", read_postgis, rows, faster=workload.for_small_shapes(4)),
                Runner("ADBC, from_wkb", through_arrow, rows),
            ],
        )

    frame = read_frame(engine, query)

    def to_postgis() -> None:
        frame.to_postgis("sink", engine, if_exists="append")

    sink = (workload.sunk, workload.empty_sink)
    yield Race(
        "write_frame, appending",
        Runner("ewkb", lambda: write_frame(engine, "sink", frame, if_exists="append"), *sink),
        [Runner("to_postgis", to_postgis, *sink, faster=workload.for_small_shapes(3.5))],
    )
    engine.dispose()
