"""The few figures that a user decides by: each main job, beside its fastest peer."""

from __future__ import annotations

from pathlib import Path

from benchmarks.race import Score
from benchmarks.report import table

JOBS = (
    "fetchall, binary",
    "Core select",
    "read_table",
    "read_frame",
    "write_frame, appending",
    "ewkb load of GeoPackage, 100,000 rows",
    "Django load",
    "GeoJSON write",
    "GeoJSON read",
)
# They do less than the job, to show how fast it could be at best.
_FLOORS = (
    "raw bytes",
    "a loader that only copies",
    "binary COPY of ready bytes",
    "an undecoded column",
)


def _fastest(scores: list[Score]) -> dict[str, dict[str, Score]]:
    found: dict[str, dict[str, Score]] = {job: {} for job in JOBS}
    for score in scores:
        if score.work in found and score.peer.name not in _FLOORS:
            best = found[score.work].get(score.workload, score)
            found[score.work][score.workload] = min(best, score, key=lambda each: each.speed)
    return {job: line for job, line in found.items() if line}


def figures(scores: list[Score]) -> str:
    rows = []
    for job, line in _fastest(scores).items():
        peers = " or ".join(dict.fromkeys(score.peer.name for score in line.values()))
        speeds = sorted(score.speed for score in line.values())
        span = dict.fromkeys(f"{each:.2g}" for each in (speeds[0], speeds[-1]))
        rows.append([job, peers, " to ".join(span)])
    return table(["Job", "Fastest peer", "Times as fast, over the workloads"], rows)


def draw(scores: list[Score], path: Path) -> None:
    from matplotlib.figure import Figure

    lines = _fastest(scores)
    figure = Figure(figsize=(9, 4.2), layout="constrained")
    axes = figure.subplots()
    workloads = dict.fromkeys(workload for line in lines.values() for workload in line)
    for workload, marker in zip(workloads, "os^DvPX", strict=False):
        points = [
            (line[workload].speed, y) for y, line in enumerate(lines.values()) if workload in line
        ]
        axes.scatter(*zip(*points, strict=True), marker=marker, label=workload, alpha=0.8, zorder=3)
    ticks = [0.5, 1, 2, 4, 8, 16]
    axes.set_xscale("log")
    axes.set_xticks(ticks, [f"{tick}\N{MULTIPLICATION SIGN}" for tick in ticks])
    axes.set_yticks(range(len(lines)), list(lines))
    axes.set(title="ewkb's speed over its fastest peer's (right of the line is faster)")
    axes.axvline(1, color="black", linewidth=1)
    axes.grid(axis="y", color="#e4e4e4")
    axes.minorticks_off()
    axes.invert_yaxis()
    axes.legend(loc="lower right")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110, metadata={"Software": None})
