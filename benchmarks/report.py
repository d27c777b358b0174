"""Scores as Markdown tables."""

from __future__ import annotations

import os
import platform
import re
import subprocess
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import psycopg

from benchmarks.race import Score

_PACKAGES = "psycopg SQLAlchemy shapely geopandas pandas pyarrow GeoAlchemy2 plpygis wkbparse"
_PACKAGES += " adbc-driver-postgresql Django"


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def ratio(number: float) -> str:
    return f"{number:.{2 if number < 3 else 1 if number < 30 else 0}f}"


def cell(score: Score) -> str:
    text = f"**{ratio(score.ratio)}**" if score.is_miss else ratio(score.ratio)
    return f"{text} ({spread(score)}, {score.our_seconds * 1000:.0f} ms)"


def spread(score: Score) -> str:
    return f"{' to '.join(map(ratio, score.interval))} in {len(score.ours)} rounds"


def scores_tables(scores: list[Score]) -> str:
    workloads = list(dict.fromkeys(score.workload for score in scores))
    parts = []
    for floor, title in [
        (True, "ewkb's time over the other's; lower is better:"),
        (False, "How many times as fast as the peer; higher is better:"),
    ]:
        lines: dict[tuple[str, str], dict[str, Score]] = {}
        for score in scores:
            if bool(score.peer.at_most) == floor:
                lines.setdefault((score.work, score.peer.name), {})[score.workload] = score
        rows = [
            [*key, _target(line), *(cell(line[w]) if w in line else "" for w in workloads)]
            for key, line in lines.items()
        ]
        parts += [title, table(["Work", "Beside", "Target", *workloads], rows)] if rows else []
    return "\n\n".join(parts)


def _target(line: dict[str, Score]) -> str:
    """Give one target for all workloads, or one for each."""
    targets = [f"{s.target or '-'}" for s in line.values()]
    return targets[0] if len(set(targets)) == 1 else " / ".join(targets)


def setting(url: str, seconds: float) -> str:
    with psycopg.connect(url) as conn:
        query = "SELECT split_part(version(), ' ', 2), postgis_lib_version()"
        postgres, postgis = conn.execute(query).fetchone()
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES.split())
    gdal = subprocess.check_output(["ogr2ogr", "--version"], text=True).split(",")[0]
    return (
        f"Races of up to {seconds:.0f} seconds ({3 * seconds:.0f} for slow work) on"
        f" {os.cpu_count()} cores ({cpu[1] if cpu else 'unknown CPU'},"
        f" {platform.system()}), with PostgreSQL {postgres} and PostGIS {postgis} on loopback."
        f" CPython {platform.python_version()}, {packages}, and ogr2ogr of {gdal}."
    )
