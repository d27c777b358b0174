"""What a Shapefile cannot hold or would destroy, and the finishing of its parts."""

from __future__ import annotations

import zipfile
from pathlib import Path, PurePosixPath

from ewkb._errors import InvalidValueError
from ewkb._postgis import type_name
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._columns import SINGLE
from ewkb.files._formats import SHAPES, ZIPPED_SHAPES
from ewkb.files._replacing import SHAPEFILE_PARTS
from ewkb.files._writing.job import Job

LAYER_OPTIONS = {"DBF_EOF_CHAR": "NO"}  # GDAL would write it after each record, and seek back


def check_names(job: Job, geometry: str) -> None:
    """Refuse a column's name that would be cut, and a file's that another has."""
    names = [field.name for field in job.fields if field.name != geometry]
    if long := [name for name in names if len(name.encode()) > 10]:
        raise InvalidValueError(
            f"a Shapefile cuts names to 10 bytes: {long}; rename with AS in {option('query')},"
            " or write .gpkg"
        )
    path, lost = job.path, []
    if job.format is SHAPES and not path.exists():
        lost = [each.name for each in map(path.with_suffix, (".dbf", ".DBF")) if each.exists()]
    if job.format is ZIPPED_SHAPES:
        if Path(job.layer).name != job.layer:
            raise InvalidValueError(f"{option('layer', job.layer)} cannot name a file")
        lost = _other_members(path, job.layer) if zipfile.is_zipfile(path) else []
    if lost:
        raise InvalidValueError(f"writing {path} would destroy {lost}; remove that first")


def _other_members(path: Path, layer: str) -> list[str]:
    """List what is in a zip file beside the Shapefile to replace: its only one, or `layer`."""
    with zipfile.ZipFile(path) as archive:
        members = list(map(PurePosixPath, archive.namelist()))
    stems = [str(each.with_suffix("")) for each in members if each.suffix.lower() == ".shp"]
    old = stems[0] if len(stems) == 1 else layer
    own = {old + case(suffix) for suffix in SHAPEFILE_PARTS for case in (str, str.upper)}
    others = [name for name in map(str, members) if name not in own]
    if old != layer and not others:
        warn(f"the Shapefile {old!r} in {path.name} is replaced by {layer!r}")
    return others


def check_types(name: str, types: set[tuple[int, int]]) -> None:
    families = {SINGLE.get(code, code) for code, _ in types}
    if len(families) > 1 or 7 in families:
        raise InvalidValueError(
            f"a Shapefile has only points, only lines or only polygons, and {name!r} has"
            f" {sorted({type_name(code, 0) for code, _ in types})}; choose with"
            f" ST_CollectionExtract in {option('query')}, or write .gpkg"
        )


def complete(main: Path, has_crs: bool) -> None:
    """End the table, and check the small parts, whose loss GDAL does not report."""
    with main.with_suffix(".dbf").open("ab") as records:
        records.write(b"\x1a")
    for part in map(main.with_suffix, [".cpg", ".prj"] if has_crs else [".cpg"]):
        if part.exists() and not part.stat().st_size:
            raise InvalidValueError(f"GDAL left {part.name} empty")


def zip_parts(draft: Path) -> None:
    """Move all that is beside `draft` into a zip file there. GDAL's own hides a failed write."""
    parts = sorted(draft.parent.iterdir())
    with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for part in parts:
            archive.write(part, part.name)
            part.unlink()
