"""Write GeoPackage, Shapefile and FlatGeobuf through GDAL, and read the new file back."""

from __future__ import annotations

import json
import re
import zipfile
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy
import pyarrow

from ewkb._bulk.wire.layouts import is_json
from ewkb._errors import InvalidValueError
from ewkb._interop import reference_systems
from ewkb._postgis import type_name
from ewkb._textfiles import warn
from ewkb._wording import option
from ewkb.files._columns import SINGLE, free_name
from ewkb.files._formats import FLATGEOBUF, GEOPACKAGE, SHAPES, ZIPPED_SHAPES
from ewkb.files._gdal import SHAPEFILE, SRID_KEY, file_errors, gdal
from ewkb.files._replacing import SHAPEFILE_PARTS, flush
from ewkb.files._writing.comparison import Comparison
from ewkb.files._writing.geopackage import keeping_the_rest
from ewkb.files._writing.job import Job, Shapes
from ewkb.files._writing.spool import Spool, spooled
from ewkb.files._writing.texts import holds, is_exact_number

_LACKING = ("dictionary", "interval", "list", "time", "fixed_size_binary")
_BATCH = 16_384


def write(job: Job) -> None:
    name, _ = job.only_shapes()
    is_shapefile = job.format.driver == SHAPEFILE
    lacking = (*_LACKING, "timestamp", "large_binary", "binary") if is_shapefile else _LACKING
    if is_shapefile:
        _check_shapefile(job, name)

    def lacks(field: Any) -> bool:
        is_lost_json = is_json(field.type) and job.format is not GEOPACKAGE
        return is_lost_json or is_exact_number(field) or holds(field, *lacking)

    if job.format is FLATGEOBUF and (days := [f.name for f in job.fields if f.type == "date32"]):
        warn(f"FlatGeobuf has no dates, so those of {', '.join(map(repr, days))} become timestamps")

    with (
        gdal(careful=False) as pyogrio,
        spooled(job, lacks, curves=not is_shapefile) as spool,
        keeping_the_rest(job) if job.format is GEOPACKAGE else nullcontext(),
        file_errors(job.path.name),
        ThreadPoolExecutor(1) as pool,
    ):
        made = _write(pyogrio, job, spool)
        flushed = pool.submit(flush, made.parent)  # the disk works while we compare
        layer = job.layer if job.format is GEOPACKAGE else None
        opened = partial(pyogrio.open_arrow, made, layer=layer, batch_size=_BATCH, use_pyarrow=True)
        with opened() as (meta, stored), closing(_ungarbled(stored, opened)) as mended:
            _check_code(job, meta["crs"])
            Comparison(job.format.name, name, spool.schema, is_shapefile).run(
                spool.batches(), stored.schema.names, mended if job.format is FLATGEOBUF else stored
            )
        flushed.result()
    made.rename(job.draft)


def _ungarbled(stored: Any, opened: Any) -> Generator[Any, None, None]:
    """Read FlatGeobuf carefully from the first null geometry on, which shows in the offsets."""
    rows = 0
    for batch in stored:
        offsets = numpy.frombuffer(batch.columns[-1].buffers()[1], "i4", len(batch) + 1)
        if (numpy.diff(offsets) <= 0).any():
            with gdal(), opened(skip_features=rows) as (_, rest):
                yield from rest
            return
        yield batch
        rows += len(batch)


def _check_shapefile(job: Job, geometry: str) -> None:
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
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                own = [job.layer + suffix for suffix in SHAPEFILE_PARTS]
                lost = [name for name in archive.namelist() if name not in own]
    if lost:
        raise InvalidValueError(f"writing {path} would destroy {lost}; remove that first")


def _write(pyogrio: Any, job: Job, spool: Spool) -> Path:
    (name, shapes), driver = job.only_shapes(), job.format.driver
    families = {SINGLE.get(code, code) for code, _ in shapes.types}
    if driver == SHAPEFILE and (len(families) > 1 or 7 in families):
        raise InvalidValueError(
            f"a Shapefile has only points, only lines or only polygons, and {name!r} has"
            f" {sorted({type_name(code, 0) for code, _ in shapes.types})}; choose with"
            f" ST_CollectionExtract in {option('query')}, or write .gpkg"
        )
    crs = _crs(shapes)
    if crs is None:
        job.warn_of_crs(name)
    keeps_srid = crs and shapes.is_renumbered and driver != SHAPEFILE
    options = {
        # A column named fid would become the feature id, which orders the rows.
        "GPKG": {
            "GEOMETRY_NAME": name,
            "FID": free_name(spool.schema.names, "fid", "ogc_fid", "ewkb_fid"),
        },
        # Its index orders them too, and takes no null geometry.
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},
    }.get(driver, {})
    if job.format is SHAPES:  # GDAL would write the last byte after each record, and seek back
        options = {"DBF_EOF_CHAR": "NO"}
    made = job.draft.with_suffix(job.draft.suffix.lower()) if job.format is SHAPES else job.draft
    if job.format is ZIPPED_SHAPES:
        made = made.with_name(f"{job.layer}.shp.zip")
    pyogrio.write_arrow(
        pyarrow.RecordBatchReader.from_batches(spool.schema, spool.batches()),
        made,
        layer=job.layer,
        driver=driver,
        geometry_name=name,
        geometry_type=_layer_type(shapes, driver),
        crs=crs,
        layer_metadata={SRID_KEY: str(shapes.geo.likely_srid)} if keeps_srid else None,
        layer_options=options,
    )
    if job.format is SHAPES:
        with made.with_suffix(".dbf").open("ab") as records:
            records.write(b"\x1a")
    return made


def _crs(shapes: Shapes) -> str | None:
    """A row of the database's own may cite a code, and define something else."""
    defined = shapes.geo.crs
    if not isinstance(defined, dict):
        return None
    if shapes.code and (not shapes.is_renumbered or _is_coded(defined, shapes.code)):
        return shapes.code
    return json.dumps(_without_code(defined))


def _without_code(defined: dict[str, Any]) -> dict[str, Any]:
    return {
        key: _without_code(value) if key == "source_crs" else value
        for key, value in defined.items()
        if key != "id"
    }


def _is_coded(defined: dict[str, Any], code: str) -> bool:
    coded = reference_systems.defined(None, None, code)
    return coded is not None and coded.equals(defined)


def _check_code(job: Job, code: str | None) -> None:
    """GDAL looks for a code that fits a definition, and is not particular."""
    name, shapes = job.only_shapes()
    if not (code and shapes.is_renumbered):
        return
    if job.format.driver == SHAPEFILE:
        warn(f"a Shapefile keeps the CRS of {name!r}, but not its SRID, {shapes.geo.likely_srid}")
    elif re.fullmatch(r"\w+:\d+", code) and not _is_coded(shapes.geo.crs, code):
        job.warn_of_number(name, code)


def _layer_type(shapes: Shapes, driver: str) -> str:
    found = shapes.types or {(shapes.geo.code, max(shapes.geo.dims, 0))}
    codes, dims = {code for code, _ in found}, {dims for _, dims in found}
    if driver == SHAPEFILE and len(codes) > 1 and len({SINGLE.get(c, c) for c in codes}) == 1:
        codes = {max(codes)}
    if len(codes) > 1 or len(dims) > 1 or not 0 < min(codes) <= 7:
        return "Unknown"
    name, index = type_name(min(codes), 0), min(dims)
    if index < 2:
        return name + " Z" * index
    return "PointM" if (name, index) == ("Point", 2) else f"Measured {'3D ' * (index & 1)}{name}"
