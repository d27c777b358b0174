"""Growth with size, leaks, the memory of a value, and the time of an import.

Each probe runs in a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ewkb

# For each probe: the small size (the large one is ten times that), and what it does.
PROBES = {
    "fetch": (200_000, "fetchall of points"),
    "line": (1_000_000, "one line: store, fetch, bounds, WKT and back"),
    "members": (100_000, "one collection: load and iterate its members"),
    "copy": (200_000, "copy_rows of points from a generator"),
    "frames": (200_000, "iter_frames over points"),
    "table": (100_000, "read_table of polygons"),
    "batches": (200_000, "read_batches over points"),
    "write": (200_000, "write_table of a stream of points"),
    "upsert": (100_000, "the same, upserting"),
    "sync": (100_000, "the same, syncing"),
    "load": (100_000, "ewkb load of a GeoPackage of points"),
    "stream": (200_000, "iter_load of points from a file"),
    "loads": (100_000, "loads, discarded"),
    "failures": (100_000, "failed loads and from_wkt"),
}
_POINTS = "SELECT n, ST_Point(n, n, 4326) AS g FROM generate_series(1, %s) n"


def growth(url: str) -> Iterator[list[str]]:
    for name, (size, work) in PROBES.items():
        small_s, small_mb, _ = _probe(name, size, url)
        large_s, large_mb, held = _probe(name, 10 * size, url)
        if held:
            work += f", whose result is {held:.0f} MB at the larger size (target: 1.5 times that)"
        yield [
            work,
            f"{size:,} → {10 * size:,}",
            f"{small_s:.3f} → {large_s:.3f} s ({large_s / small_s:.1f}x)",
            f"{small_mb:.0f} → {large_mb:.0f} MB",
        ]


def overhead(buffers: list[bytes]) -> float:
    """Return the bytes that a loaded value holds beyond its EWKB, in the allocator's 16s."""
    values = [ewkb.loads(memoryview(data)) for data in buffers]
    held = sum(-(-sys.getsizeof(part) // 16) * 16 for v in values for part in (v, v.ewkb))
    return (held - sum(map(len, buffers))) / len(buffers)


def import_seconds() -> dict[str, float]:
    code = "import time; t = time.perf_counter(); import {}; print(time.perf_counter() - t)"
    with tempfile.TemporaryDirectory() as cache:  # both with their bytecode cached
        environment = {**os.environ, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
        runs = [
            {
                name: float(
                    subprocess.check_output(
                        [sys.executable, "-c", code.format(name)], env=environment
                    )
                )
                for name in ("ewkb", "shapely")
            }
            for _ in range(16)
        ]
    return {name: statistics.median(run[name] for run in runs[1:]) for name in runs[0]}


def _probe(name: str, size: int, url: str) -> list[float]:
    command = [sys.executable, "-m", "benchmarks.scale", name, str(size), url]
    return json.loads(subprocess.check_output(command))


def _megabytes(field: str) -> float:
    status = Path("/proc/self/status").read_text()
    return int(status.split(f"{field}:")[1].split()[0]) / 1000


def _prepare(name: str, size: int, conn: Any) -> Callable[[], Any]:
    import numpy

    from ewkb.geopandas import iter_frames
    from ewkb.psycopg import copy_rows

    point = ewkb.Point(1, 2, srid=4326)
    conn.execute(
        "CREATE TEMP TABLE t (n int, g geometry); ALTER TABLE t ALTER g SET STORAGE EXTERNAL"
    )
    if name == "fetch":
        return lambda: conn.execute(_POINTS, [size], binary=True).fetchall()
    if name == "line":
        line = ewkb.LineString(numpy.random.default_rng(0).random((size, 2)))

        def round_trip() -> None:
            back = conn.execute("INSERT INTO t VALUES (1, %s) RETURNING g", [line], binary=True)
            value = back.fetchone()[0]
            assert ewkb.from_wkt(value.wkt) == line
            assert value.bounds[2] < 1

        return round_trip
    if name == "members":
        data = ewkb.GeometryCollection([point] * size).ewkb
        return lambda: sum(member.x for member in ewkb.loads(data).geoms)
    if name == "copy":
        return lambda: copy_rows(conn, "t", ((n, ewkb.Point(n, n)) for n in range(size)))
    if name == "frames":
        return lambda: sum(map(len, iter_frames(conn, _POINTS, [size])))
    if name in ("table", "batches", "write", "upsert", "sync", "load"):
        return _prepare_table(name, size, conn)
    if name == "stream":
        file = tempfile.TemporaryFile()  # noqa: SIM115
        file.writelines(point.ewkb for _ in range(size))
        file.seek(0)
        return lambda: sum(value.x for value in ewkb.iter_load(file))
    forms = [bytearray(point.ewkb), point.ewkb.hex(), ewkb.dumps(point, byte_order="big")]
    if name == "loads":
        return lambda: sum(ewkb.loads(forms[n % 3]).x for n in range(size))

    def fail() -> None:
        for n in range(size):
            with contextlib.suppress(ewkb.DecodeError):
                ewkb.loads(forms[n % 3][:-2])
            with contextlib.suppress(ewkb.DecodeError):
                ewkb.from_wkt("LINESTRING(1 2)")

    return fail


def _prepare_table(name: str, size: int, conn: Any) -> Callable[[], Any]:
    import pyarrow

    from ewkb._cli import main
    from ewkb.arrow import read_batches, read_table, write_table
    from ewkb.sync import sync_table

    first = read_table(conn, _POINTS, [10_000]).combine_chunks().to_batches()[0]
    if name == "table":
        query = f"SELECT n, md5(n::text), ST_Expand(g, 1) AS g FROM ({_POINTS}) p"
        return lambda: read_table(conn, query, [size])
    if name == "batches":
        return lambda: sum(map(len, read_batches(conn, _POINTS, [size])))
    if name == "load":
        folder = tempfile.TemporaryDirectory()
        path, url = f"{folder.name}/probe.gpkg", sys.argv[3]
        dump = ["dump", path, "--db", url, "--query", _POINTS % size]
        subprocess.run([sys.executable, "-m", "ewkb", *dump], check=True, capture_output=True)
        __import__("pyogrio")
        return lambda: (main(["load", path, "--db", url, "--if-exists", "replace"]), folder)
    conn.execute("CREATE UNIQUE INDEX ON t (n)" if name == "upsert" else "")
    numbers = (pyarrow.array(range(at, at + 10_000), "int32") for at in range(0, size, 10_000))
    batches = (first.set_column(0, first.field(0), each) for each in numbers)
    data = pyarrow.RecordBatchReader.from_batches(first.schema, batches)
    if name == "sync":
        return lambda: sync_table(conn, "t", data, key="n")
    key = "n" if name == "upsert" else None
    return lambda: write_table(conn, "t", data, if_exists="append", upsert_on=key)


def _main(name: str, size: str, url: str) -> None:
    import psycopg

    from ewkb.psycopg import register

    with psycopg.connect(url) as conn:
        register(conn)
        work = _prepare(name, int(size), conn)
        Path("/proc/self/clear_refs").write_text("5")  # resets the peak
        before, start = _megabytes("VmRSS"), time.perf_counter()
        with contextlib.redirect_stdout(sys.stderr):
            held = getattr(work(), "nbytes", 0) / 1e6
        print(json.dumps([time.perf_counter() - start, _megabytes("VmHWM") - before, held]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
