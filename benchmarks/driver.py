"""Races through psycopg."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import numpy
import plpygis
import psycopg
import shapely
import wkbparse
from psycopg.adapt import Loader
from psycopg.pq import Format
from psycopg.types import TypeInfo
from psycopg.types.shapely import register_shapely
from psycopg.types.string import BytesBinaryDumper

import ewkb
from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, as_ewkb, rows_as_ewkb
from ewkb.psycopg import copy_rows, register

SHAPELY = "psycopg.types.shapely"


class CopyingLoader(Loader):
    """The least that a loader from outside psycopg can do: it is called with a new memoryview."""

    format = Format.BINARY
    load = staticmethod(memoryview.tobytes)


def races(workload: Workload) -> Iterator[Race]:
    with ExitStack() as stack:
        raw, ours, theirs, lazy, parsed, copied = (
            stack.enter_context(psycopg.connect(workload.url, autocommit=True)) for _ in range(6)
        )
        info = TypeInfo.fetch(raw, "geometry")
        register(ours)
        register_shapely(info, theirs)
        lazy.adapters.register_loader(info.oid, _loader(plpygis.Geometry))
        parsed.adapters.register_loader(info.oid, _loader(wkbparse.ewkb_to_geojson))
        copied.adapters.register_loader(info.oid, CopyingLoader)

        def fetch(
            name: str, conn: Any, then: Any = None, result: Any = None, **more: Any
        ) -> Runner:
            binary = more.pop("binary", True)

            def run() -> Any:
                rows = conn.execute(workload.query, binary=binary).fetchall()
                return (rows, then(rows)) if then else rows

            return Runner(name, run, (lambda r: result(r[1])) if then else rows_as_ewkb, **more)

        ahead = 6 if workload.name == "points" else 1
        plpygis_runner = fetch("plpygis", lazy, faster=ahead)
        plpygis_runner.result = lambda rows: rows_as_ewkb((i, bytes(g.ewkb)) for i, g in rows)
        yield Race(
            "fetchall, binary",
            fetch("ewkb", ours),
            [
                fetch("raw bytes", raw, at_most=1.25),
                fetch("a loader that only copies", copied),
                fetch(SHAPELY, theirs, faster=ahead),
                plpygis_runner,
                fetch("wkbparse", parsed, faster=ahead),
            ],
        )
        yield Race(
            "fetchall, text",
            fetch("ewkb", ours, binary=False),
            [fetch("hex strings", raw, binary=False, at_most=1.25)],
        )
        read = _xy if workload.name == "points" else _bounds
        yield Race(
            "fetch, then x and y or bounds",
            fetch("ewkb", ours, read, list),
            [fetch(SHAPELY, theirs, read, list, faster=workload.for_small_shapes(5))],
        )
        read = _COORDS[workload.name]
        yield Race(
            "fetch, then coords",
            fetch("ewkb", ours, read, list),
            [fetch(SHAPELY, theirs, read, list)],
        )
        yield Race(
            "fetch, then to_shapely",
            fetch("ewkb", ours, lambda rows: ewkb.to_shapely([g for _, g in rows]), as_ewkb),
            [fetch("raw bytes, from_wkb", raw, _from_wkb, as_ewkb, at_most=1.2)],
        )
        yield _copy_race(workload, raw)


def _loader(parse: Callable[[bytes], Any]) -> type[Loader]:
    class PeerLoader(Loader):
        format = Format.BINARY

        def load(self, data: Any) -> Any:
            return parse(bytes(data))

    return PeerLoader


def _xy(rows: list[Any]) -> list[Any]:
    return [(g.x, g.y) for _, g in rows]


def _bounds(rows: list[Any]) -> list[Any]:
    return [g.bounds for _, g in rows]


def _from_wkb(rows: list[Any]) -> Any:
    return shapely.from_wkb(numpy.array([g for _, g in rows], object))


_COORDS = {
    "points": lambda rows: [g.coords[:] for _, g in rows],
    "lines": lambda rows: [g.coords[:] for _, g in rows],
    "polygons": lambda rows: [g.exterior.coords[:] for _, g in rows],
    "countries": lambda rows: [part.exterior.coords[:] for _, g in rows for part in g.geoms],
}


def _copy_race(workload: Workload, conn: psycopg.Connection[Any]) -> Race:
    ready = list(enumerate(workload.buffers))
    rows = [(number, ewkb.loads(data)) for number, data in ready]

    def raw_copy() -> None:
        cursor = conn.cursor()
        cursor.adapters.register_dumper(None, BytesBinaryDumper)  # psycopg's fastest for bytea
        with cursor.copy("COPY sink FROM STDIN (FORMAT BINARY)") as copy:
            copy.set_types(["int4", "bytea"])
            for row in ready:
                copy.write_row(row)

    sink = (workload.sunk, workload.empty_sink)
    return Race(
        "copy_rows",
        Runner("ewkb", lambda: copy_rows(conn, "sink", rows), *sink),
        [Runner("binary COPY of ready bytes", raw_copy, *sink, at_most=1.3)],
    )
