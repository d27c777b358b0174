"""Run the races and print all figures; docs/performance.md takes a few of them."""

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
    near,
    orm,
    rasters,
    report,
    scale,
    sync,
    trips,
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
    parser.add_argument(
        "--seconds",
        type=float,
        default=20,
        help="how long a race near its target may last; thrice that if its rounds are slow",
    )
    parser.add_argument("--workloads", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument(
        "--only",
        default="" if ewkb.COMPILED else INTERPRETED,
        help="a pattern for the races, or 'trips', 'wal', 'scale' or 'hostile'",
    )
    parser.add_argument("--publish", action="store_true", help="race, and rewrite the manual")
    options = parser.parse_args()
    if options.publish and (options.only or options.workloads != NAMES):
        parser.error("--publish takes a whole run of the compiled core")

    scores: list[Score] = []
    overheads: list[str] = []
    sections, rest = {}, []
    with postgis_server() as url:
        for name in options.workloads:
            workload = None if name == "tiles" else workloads.load(name, url)
            for race in races(workload, url):
                if re.search(options.only, race.work):
                    if not ewkb.COMPILED:
                        del race.peers[1:]
                    scores += (new := race.run(name, options.seconds))
                    print(f"{name}: {race.work}:", *map(report.cell, new), file=sys.stderr)
                del race  # with the objects that it holds
            if workload:
                overheads.append(f"{scale.overhead(workload.buffers):.0f} ({name})")
                if name == "parcels" and re.search(options.only, "trips"):
                    sections["trips"] = trips.counts(workload)
                if name == "parcels" and re.search(options.only, "wal"):
                    sections["wal"] = sync.wal(workload)
        sections["setting"] = report.setting(url, options.seconds)
        if re.search(options.only, "scale") and not options.publish:
            rest += growth(url, overheads)
    if re.search(options.only, "hostile") and not options.publish:
        rest.append(report.table(["Long runs, at ten times the size", *GROWTH], hostile.growth()))

    sections |= {"headline": headline.figures(scores), "misses": headline.misses(scores)}
    sections["tasks"] = headline.tasks(scores)
    print(report.scores_tables(scores), *rest, *sections.values(), sep="\n\n")
    if options.publish:
        headline.draw(scores, ROOT / "docs/performance.png")
        publish(ROOT / "docs/performance.md", sections)


def races(workload: workloads.Workload | None, url: str) -> Iterator[Race]:
    if workload is None:
        yield from rasters.races(url) if ewkb.COMPILED else ()
    elif workload.name in workloads.TABLES:
        yield from frames.races(workload)
        yield from files.races(workload)
        yield from sync.races(workload)
    else:
        yield from driver.races(workload)
        yield from frames.races(workload)
        if ewkb.COMPILED:
            yield from asyncpg_driver.races(workload)
            sample = workload.sample()
            for group in (orm, django_orm, codec, geojson):
                yield from group.races(sample)
            if workload.name == "points":
                yield from near.races(url)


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
