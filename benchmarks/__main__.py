"""Run the races and print the tables of docs/performance.md."""

import argparse
import re
import sys
from collections.abc import Iterator
from pathlib import Path

import ewkb
from benchmarks import (
    asyncpg_driver,
    codec,
    django_orm,
    driver,
    files,
    frames,
    geojson,
    headline,
    hostile,
    orm,
    rasters,
    report,
    scale,
    workloads,
)
from benchmarks.race import Race, Score
from ewkb.testing import postgis_server

ROOT = Path(__file__).parents[1]
NAMES = (*workloads.NAMES, "tiles")
GROWTH = ["Count", "Time", "Rise of peak memory"]
# The interpreted core is a fallback, so a few races tell what it costs.
INTERPRETED = "^(fetchall, binary|read_table|read_frame|write_table, appending)$"


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks")
    parser.add_argument("--rounds", type=int, default=11)
    parser.add_argument("--workloads", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument(
        "--only",
        default="" if ewkb.COMPILED else INTERPRETED,
        help="a pattern for the races, or 'scale' or 'hostile'",
    )
    parser.add_argument("--publish", action="store_true", help="rewrite docs/performance.md")
    options = parser.parse_args()

    scores: list[Score] = []
    overheads: list[str] = []
    with postgis_server() as url:
        for name in options.workloads:
            for race in races(name, url, overheads):
                if re.search(options.only, race.work):
                    print(f"{name}: {race.work}", file=sys.stderr)
                    if not ewkb.COMPILED:
                        del race.peers[1:]
                    scores += race.run(name, options.rounds)
                del race  # with the objects that it holds
        parts = [report.setting(url, options.rounds), report.scores_tables(scores)]
        if re.search(options.only, "scale"):
            parts += growth(url, overheads)
    if re.search(options.only, "hostile"):
        parts.append(report.table(["Long runs, at ten times the size", *GROWTH], hostile.growth()))

    sections = {"compiled" if ewkb.COMPILED else "interpreted": "\n\n".join(parts)}
    folder = ROOT / ("docs" if options.publish else "build")
    folder.mkdir(exist_ok=True)
    if ewkb.COMPILED:
        sections["headline"] = headline.figures(scores)
    print(*sections.values(), sep="\n\n")
    if ewkb.COMPILED and any(score.work in headline.JOBS for score in scores):
        headline.draw(scores, folder / "performance.png")
    if options.publish:
        publish(folder / "performance.md", sections)


def races(name: str, url: str, overheads: list[str]) -> Iterator[Race]:
    if name == "tiles":
        yield from rasters.races(url) if ewkb.COMPILED else ()
        return
    workload = workloads.load(name, url)
    overheads.append(f"{scale.overhead(workload.buffers):.0f} ({name})")
    others = (asyncpg_driver, orm, django_orm, codec, geojson)
    groups = (driver, frames, *(others if ewkb.COMPILED else ()))
    if name in workloads.TABLES:
        groups = (frames, files) if name == "parcels" else (frames,)
    for group in groups:
        yield from group.races(workload)


def growth(url: str, overheads: list[str]) -> list[str]:
    seconds = scale.import_seconds()
    return [
        f"Bytes that a value holds beyond its EWKB (target 96): {', '.join(overheads)}."
        f" `import ewkb` takes {seconds['ewkb'] * 1000:.1f} ms, which is"
        f" {seconds['ewkb'] / seconds['shapely']:.2f} of `import shapely` (target 0.2).",
        report.table(["At ten times the size", *GROWTH], scale.growth(url)),
    ]


def publish(page: Path, sections: dict[str, str]) -> None:
    text = page.read_text()
    for name, section in sections.items():
        before, mark, rest = text.partition(f"<!-- {name} -->\n")
        text = f"{before}{mark}{section}\n{rest[rest.index('<!-- end -->') :]}"
    page.write_text(text)


main()
