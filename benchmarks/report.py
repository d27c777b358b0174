"""Scores as Markdown tables and as a chart."""

from __future__ import annotations

import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import psycopg

from benchmarks.race import Score

_PACKAGES = "psycopg SQLAlchemy shapely geopandas pandas pyarrow GeoAlchemy2 plpygis wkbparse"
_PACKAGES += " adbc-driver-postgresql"


def table(header: list[str], rows: Iterable[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def cell(score: Score) -> str:
    ratio = 1 / score.speed if score.peer.at_most else score.speed
    text = f"{ratio:.2f}" if ratio < 3 else f"{ratio:.1f}" if ratio < 30 else f"{ratio:.0f}"
    missed = score.needed_speed and score.speed < score.needed_speed
    return f"{f'**{text}**' if missed else text} ({score.our_seconds * 1000:.0f} ms)"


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
    targets = [f"{s.peer.at_most or s.peer.faster or '-'}" for s in line.values()]
    return targets[0] if len(set(targets)) == 1 else " / ".join(targets)


def setting(url: str, rounds: int) -> str:
    with psycopg.connect(url) as conn:
        query = "SELECT split_part(version(), ' ', 2), postgis_lib_version()"
        postgres, postgis = conn.execute(query).fetchone()
    cpu = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    packages = ", ".join(f"{name} {version(name)}" for name in _PACKAGES.split())
    return (
        f"The best of up to {rounds} rounds on {os.cpu_count()} cores"
        f" ({cpu[1] if cpu else 'unknown CPU'},"
        f" {platform.system()}), with PostgreSQL {postgres} and PostGIS {postgis} on loopback."
        f" CPython {platform.python_version()}, {packages}."
    )
