"""What the manual shows of a run: one figure for each job, and every missed target."""

from __future__ import annotations

import re
from pathlib import Path

from benchmarks.race import Score
from benchmarks.report import ratio, spread, table

# A race, what the manual calls it, and the workload that stands for it.
JOBS = {
    "fetchall, binary": ("psycopg fetch", "polygons"),
    "copy_rows": ("`copy_rows`", "polygons"),
    "asyncpg fetch": ("asyncpg fetch", "polygons"),
    "Core select": ("SQLAlchemy select", "polygons"),
    "ORM load": ("ORM load", "polygons"),
    "ORM bulk insert": ("ORM bulk insert", "polygons"),
    "Django load": ("Django load", "polygons"),
    "Django bulk_create": ("Django `bulk_create`", "polygons"),
    "read_table": ("`read_table`", "parcels"),
    "read_frame": ("`read_frame`", "parcels"),
    "write_table, appending": ("`write_table`", "parcels"),
    "write_frame, appending": ("`write_frame`", "parcels"),
    "write_table, upserting": ("Upsert", "parcels"),
    "read_frame of 10 rows 20 ms away, 3 times": ("3 reads of 10 rows, 20 ms away", "parcels"),
    "write_frame of 10 rows 20 ms away, 3 times": ("3 such writes", "parcels"),
    "ewkb load of GeoPackage, 1,000,000 rows": ("Load a GeoPackage, a million rows", "parcels"),
    "ewkb dump to GeoPackage, 1,000,000 rows": ("Dump it", "parcels"),
    "ewkb load of CSV, 1,000,000 rows": ("Load a CSV file, a million rows", "parcels"),
    "ewkb dump to CSV, 1,000,000 rows": ("Dump it", "parcels"),
    "WKT read": ("Read WKT", "polygons"),
    "WKT write": ("Write WKT", "polygons"),
    "GeoJSON read": ("Read GeoJSON", "polygons"),
    "GeoJSON write": ("Write GeoJSON", "polygons"),
    "64 raster tiles into NumPy": ("64 raster tiles into NumPy", "tiles"),
    "ewkb load, a GeoTIFF of 151 MB": ("Load a GeoTIFF of 151 MB", "tiles"),
}
# They do less than the job, to show how fast it could be at best.
_FLOORS = (
    "raw bytes",
    "binary COPY of ready bytes",
    "ready bytes, then ON CONFLICT",
    "an undecoded column",
    "undecoded hex",
)
_TASKS = re.compile(r"\bsync|within|nearest|--bbox|upserting 10|load of GeoJSON")
_NO_PEERS = (*_FLOORS, "a loader that only copies")


def _fastest(scores: list[Score], work: str, workload: str) -> Score | None:
    raced = (each for each in scores if (each.work, each.workload) == (work, workload))
    peers = (each for each in raced if each.peer.name not in _NO_PEERS)
    return min(peers, key=lambda each: each.speed, default=None)


def figures(scores: list[Score]) -> str:
    rows = []
    for work, (job, workload) in JOBS.items():
        if raced := [each for each in scores if (each.work, each.workload) == (work, workload)]:
            floor = "".join(ratio(1 / each.speed) for each in raced if each.peer.name in _FLOORS)
            best = _fastest(scores, work, workload)
            peer = [best.peer.name, ratio(best.speed)] if best else ["", ""]
            rows.append([job, f"{raced[0].our_seconds * 1000:,.0f}", floor, *peer])
    return table(["Job", "ms", "Over the floor", "Fastest peer", "Times as fast"], rows)


def tasks(scores: list[Score]) -> str:
    """Tabulate every peer of the syncs, the searches, the small upserts and the partial loads."""
    rows = []
    for score in scores:
        if _TASKS.search(score.work):
            peer = score.peer
            form = "{} of its time" if peer.at_most else "{}x as fast"
            measured = f"{form.format(ratio(score.ratio))} ({spread(score)})"
            row = [score.work, f"{score.our_seconds * 1000:,.0f}", peer.name, measured]
            rows.append([*row, f"{score.target or ''}{', **missed**' * score.is_miss}"])
    return table(["Task", "ms", "Beside", "Measured", "Target"], rows)


def misses(scores: list[Score]) -> str:
    missed: dict[tuple[str, str, str], list[str]] = {}
    for score in scores:
        if score.is_miss:
            peer = score.peer
            target = f"{peer.at_most} of its time" if peer.at_most else f"{peer.faster}x as fast"
            found = missed.setdefault((score.work, peer.name, target), [])
            found.append(f"{ratio(score.ratio)} ({score.workload}; {spread(score)})")
    targets = sum(bool(each.target) for each in scores)
    held = f"Of {targets} targets, {targets - sum(map(len, missed.values()))} hold."
    rows = [[*key, "<br>".join(found)] for key, found in missed.items()]
    return f"{held}\n\n{table(['Missed', 'Beside', 'Target', 'Measured'], rows)}" if rows else held


def draw(scores: list[Score], path: Path) -> None:
    """Show the spread over all workloads, which the table leaves out."""
    from matplotlib.figure import Figure

    workloads = list(dict.fromkeys(each.workload for each in scores))
    best = {(work, each): _fastest(scores, work, each) for work in JOBS for each in workloads}
    works = [work for work in JOBS if sum(bool(best[work, each]) for each in workloads) > 1]
    figure = Figure(figsize=(9, 4.6), layout="constrained")
    axes = figure.subplots()
    for workload, marker in zip(workloads, "os^DvPX", strict=False):
        raced = (best[work, workload] for work in works)
        if points := [(score.speed, y) for y, score in enumerate(raced) if score]:
            xs, ys = zip(*points, strict=True)
            axes.scatter(xs, ys, marker=marker, label=workload, alpha=0.8, zorder=3)
    ticks = [0.5, 1, 2, 4, 8, 16]
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick}\N{MULTIPLICATION SIGN}" for tick in ticks])
    axes.set_yticks(range(len(works)), [JOBS[work][0].replace("`", "") for work in works])
    axes.set(title="ewkb's speed over its fastest peer's (right of the line is faster)")
    axes.axvline(1, color="black", linewidth=1)
    axes.grid(axis="y", color="#e4e4e4")
    axes.minorticks_off()
    axes.invert_yaxis()
    axes.legend(loc="lower right")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
