"""Long runs of each separator, bracket, quote and digit, through every door for text.

Each door has a process of its own, under a cap on memory. Its row shows the input whose time
grows the most at ten times the size. Anything but a short `ewkb.Error` stops the run.
"""

from __future__ import annotations

import contextlib
import io
import json
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import ewkb
from ewkb import _cli
from ewkb._textfiles.tables import open_table

SIZE = 30_000
CAP = 400_000_000  # bytes of address space, beyond what the imports take
RUNS = [*" \t\n\r,;|:()[]{}\"'\\019.-\xa0", '\\"', ',""', "1 ", "1,", "[],", "a\n", "(1\n", '{"a":']
_POINT = '{"type":"Point","coordinates":[1,2]'
# What stands before a run. Behind it is an "x", which is wrong almost everywhere.
_WKT = ["", "SRID=", "SRID=1;", "POINT", "LINESTRING(1 2", "01", "0x"]
_JSON = ["", "{", '{"type":"', '{"type":"LineString","coordinates":[', f'{_POINT},"crs":"EPSG:']
_FILES = [
    *_WKT,
    *_JSON[1:],
    '"POINT(1 2)"',
    '"POINT(',
    "id,geom\n",
    'id,geom\n1,"',
    "a | g\n--+--\n",
]


def _command(*arguments: str) -> Callable[[str], None]:
    def run(text: str) -> None:
        sys.stdin = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8")
        output, errors = io.TextIOWrapper(io.BytesIO()), io.StringIO()
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(errors):
            _cli.main(arguments)
        if "out of memory" in errors.getvalue():
            raise MemoryError
        if errors.getvalue():
            raise ewkb.Error(max(errors.getvalue().splitlines(), key=len))

    return run


def _field(text: str) -> None:
    from pydantic import TypeAdapter, ValidationError

    try:
        TypeAdapter(ewkb.Point).validate_python(text)
    except ValidationError as error:
        raise ewkb.Error(error.errors()[0]["msg"]) from None


def _crs(text: str) -> None:
    ewkb.from_geojson({"type": "Point", "coordinates": [1, 2], "crs": text})


DOORS: dict[str, tuple[Callable[[str], Any], list[str]]] = {
    "from_wkt": (ewkb.from_wkt, _WKT),
    "loads": (ewkb.loads, _WKT),
    "Raster.from_wkb": (ewkb.Raster.from_wkb, ["", "01", "0x"]),
    "from_geojson": (ewkb.from_geojson, _JSON),
    "a crs": (_crs, ["", "EPSG:", "OGC:", "urn:ogc:def:crs,crs:EPSG:"]),
    "as_geometry of bytes": (lambda text: ewkb.as_geometry(text.encode()), _WKT + _JSON[1:]),
    "a Pydantic field": (_field, _WKT + _JSON[1:]),
    "ewkb convert": (_command("convert", "--to", "wkt"), _FILES),
    "ewkb inspect": (_command("inspect", "-"), ["", "01"]),
    "a table for ewkb load": (
        lambda text: list(open_table(io.BytesIO(text.encode())).rows),
        _FILES,
    ),
}


def growth() -> Iterator[list[str]]:
    for name in DOORS:
        command = [sys.executable, "-m", "benchmarks.hostile", name]
        yield json.loads(subprocess.check_output(command))


def _seconds(door: Callable[[str], Any], text: str) -> float:
    start = time.process_time()
    try:
        door(text)
    except ewkb.Error as error:
        if len(str(error)) > 600:
            raise SystemExit(f"a message of {len(str(error))} characters: {text[:60]!r}") from None
    return time.process_time() - start


def _megabytes(field: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{field}:")[1].split()[0]) / 1000


def _main(name: str) -> None:
    door, starts = DOORS[name]
    _seconds(door, "x")  # for its imports
    limit = int(_megabytes("VmSize") * 1e6) + CAP
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    before = _megabytes("VmRSS")
    inputs = [(start, run) for start in starts for run in RUNS]
    times, peaks = [], []
    for size in (SIZE, 10 * SIZE):
        texts = (f"{start}{run * (size // len(run))}x" for start, run in inputs)
        times.append([min(_seconds(door, text) for _ in range(2)) for text in texts])
        peaks.append(_megabytes("VmHWM") - before)
    # Below a millisecond, a ratio is mostly noise.
    small, large, (start, run) = max(
        zip(*times, inputs, strict=True), key=lambda each: each[1] / max(each[0], 1e-3)
    )
    shown = json.dumps(f"{start[-12:]}{run * 3}").replace("|", "\\|")
    row = [
        f"{name}, the worst of {len(inputs)} long runs: `{shown}`",
        f"{SIZE:,} → {10 * SIZE:,}",
        f"{small:.4f} → {large:.4f} s ({large / max(small, 1e-6):.1f}x)",
        f"{peaks[0]:.0f} → {peaks[1]:.0f} MB",
    ]
    print(json.dumps(row))


if __name__ == "__main__":
    _main(sys.argv[1])
