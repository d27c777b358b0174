"""Run the races and print the tables of docs/performance.md."""

import argparse
import re
import sys
from pathlib import Path

import ewkb
from benchmarks import (
    asyncpg_driver,
    codec,
    driver,
    files,
    frames,
    geojson,
    hostile,
    orm,
    rasters,
    report,
    scale,
    workloads,
)
from ewkb.testing import postgis_server

ROOT = Path(__file__).parents[1]
NAMES = (*workloads.NAMES, "tiles")
CORE = "compiled" if ewkb.COMPILED else "interpreted"


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks")
    parser.add_argument("--rounds", type=int, default=7)
    parser.add_argument("--workloads", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument(
        "--only", default="", help="a pattern for the races; or 'scale' or 'hostile'"
    )
    parser.add_argument("--publish", action="store_true", help="rewrite docs/performance.md")
    options = parser.parse_args()

    scores, overheads = [], []
    with postgis_server() as url:
        for name in [name for name in options.workloads if name != "tiles"]:
            workload = workloads.load(name, url)
            overheads.append(f"{scale.overhead(workload.buffers):.0f} ({name})")
            for group in (
                (frames, files)
                if name == "parcels"
                else (driver, asyncpg_driver, orm, frames, codec, geojson)
            ):
                for race in group.races(workload):
                    if re.search(options.only, race.work):
                        print(f"{name}: {race.work}", file=sys.stderr)
                        scores += race.run(name, options.rounds)
                del race  # with the objects that it holds
        if "tiles" in options.workloads:
            for race in rasters.races(url):
                if re.search(options.only, race.work):
                    print(f"tiles: {race.work}", file=sys.stderr)
                    scores += race.run("tiles", options.rounds)
        parts = [report.setting(url, options.rounds), report.scores_tables(scores)]
        if re.search(options.only, "scale"):
            seconds = scale.import_seconds()
            parts.append(
                f"Bytes that a value holds beyond its EWKB (target 96): {', '.join(overheads)}."
                f" `import ewkb` takes {seconds['ewkb'] * 1000:.1f} ms, which is"
                f" {seconds['ewkb'] / seconds['shapely']:.2f} of `import shapely` (target 0.2)."
            )
            if ewkb.COMPILED:
                header = ["At ten times the size", "Count", "Time", "Rise of peak memory"]
                parts.append(report.table(header, scale.growth(url)))
        if ewkb.COMPILED and re.search(options.only, "hostile"):
            header = ["Long runs, at ten times the size", "Count", "Time", "Rise of peak memory"]
            parts.append(report.table(header, hostile.growth()))
    text = "\n\n".join(parts)
    print(text)

    folder = ROOT / ("docs" if options.publish else "build")
    folder.mkdir(exist_ok=True)
    if ewkb.COMPILED and re.search(options.only, "fetchall, binary"):
        report.draw(scores, folder / "performance.png")
    if options.publish:
        page = folder / "performance.md"
        section = rf"(?s)(?<=<!-- {CORE} -->\n).*?(?=<!-- end -->)"
        page.write_text(re.sub(section, lambda _: f"{text}\n", page.read_text(), count=1))


main()
