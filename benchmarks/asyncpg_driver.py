"""Races through asyncpg."""

from __future__ import annotations

import asyncio
from collections.abc import Iterator
from typing import Any

import asyncpg
import shapely

from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload, rows_as_ewkb
from ewkb.asyncpg import register


def races(workload: Workload) -> Iterator[Race]:
    with asyncio.Runner() as loop:
        ours, raw, theirs = (loop.run(asyncpg.connect(workload.url)) for _ in range(3))
        loop.run(register(ours))
        # `bytes` of bytes is the object itself, so this is the least that a codec can do.
        for conn, decoder in (raw, bytes), (theirs, shapely.from_wkb):
            loop.run(
                conn.set_type_codec("geometry", encoder=bytes, decoder=decoder, format="binary")
            )

        def fetch(name: str, conn: Any, **target: float) -> Runner:
            # Not loop.run: it may take the repr of the task, and so of all its rows.
            complete = loop.get_loop().run_until_complete
            return Runner(
                name, lambda: complete(conn.fetch(workload.query)), rows_as_ewkb, **target
            )

        yield Race(
            "asyncpg fetch",
            fetch("ewkb", ours),
            [fetch("raw bytes", raw, at_most=1.15), fetch("a Shapely codec", theirs)],
        )
        for conn in (ours, raw, theirs):
            loop.run(conn.close())
