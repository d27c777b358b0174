"""`ewkb load` as a process of its own, beside `ogr2ogr`."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psycopg

from benchmarks.race import Race, Runner
from benchmarks.workloads import Workload

EWKB = [sys.executable, "-m", "ewkb"]


def races(workload: Workload) -> Iterator[Race]:
    if workload.name != "parcels":
        return

    def sql(query: str) -> Any:
        with psycopg.connect(workload.url) as conn:
            cursor = conn.execute(query)
            return cursor.description and cursor.fetchall()

    def runner(name: str, command: list[Any], **target: float) -> Runner:
        return Runner(
            name,
            lambda: subprocess.run(command, check=True, capture_output=True),
            lambda _: sql("SELECT id, owner, g FROM loaded ORDER BY id"),
            lambda: sql("DROP TABLE IF EXISTS loaded"),
            **target,
        )

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "loaded.gpkg")
        dump = [*EWKB, "dump", path, "--db", workload.url, "--table", workload.name]
        subprocess.run(dump, check=True, capture_output=True)
        theirs = ["ogr2ogr", "--config", "PG_USE_COPY", "YES", "-f", "PostgreSQL"]
        yield Race(
            "ewkb load of a GeoPackage",
            runner("ewkb", [*EWKB, "load", path, "--db", workload.url]),
            [runner("ogr2ogr", [*theirs, f"PG:{workload.url}", path], at_most=0.9)],
        )
