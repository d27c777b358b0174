"""Write GeoPackage, Shapefile and FlatGeobuf through GDAL, and read the new file back."""

from __future__ import annotations

import json
import re
import shutil
import sqlite3
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, nullcontext
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy
import pyarrow

import ewkb.files._writing.geopackage as geopackage
import ewkb.files._writing.shapefile as shapefile
from ewkb._bulk.wire.layouts import is_json
from ewkb._errors import InvalidValueError
from ewkb._interop import reference_systems
from ewkb._textfiles import warn
from ewkb.files._columns import free_name
from ewkb.files._formats import FLATGEOBUF, GEOPACKAGE, ZIPPED_SHAPES
from ewkb.files._gdal import SHAPEFILE, SRID_KEY, file_errors, gdal
from ewkb.files._replacing import flush
from ewkb.files._writing.comparison import Comparison
from ewkb.files._writing.job import GeometryColumn, Job
from ewkb.files._writing.layer_types import layer_metadata, layer_type, pyogrio_name
from ewkb.files._writing.spool import Spool, spooled
from ewkb.files._writing.texts import holds, is_exact_number

_LACKING = ("dictionary", "interval", "list", "time", "fixed_size_binary")
_BATCH = 16_384


def write(job: Job) -> None:
    name, column = job.only_geometry()
    is_shapefile = job.format.driver == SHAPEFILE
    lacking = (*_LACKING, "timestamp", "large_binary", "binary") if is_shapefile else _LACKING
    if is_shapefile:
        shapefile.check_names(job, name)

    def lacks(field: pyarrow.Field) -> bool:
        is_lost_json = is_json(field.type) and job.format is not GEOPACKAGE
        return is_lost_json or is_exact_number(field) or holds(field, *lacking)

    if job.format is FLATGEOBUF and (days := [f.name for f in job.fields if f.type == "date32"]):
        warn(f"FlatGeobuf has no dates, so those of {', '.join(map(repr, days))} become timestamps")

    with (
        spooled(job, lacks, curves=not is_shapefile) as spool,
        gdal(careful=False) as pyogrio,
        geopackage.keeping_the_rest(job) if job.format is GEOPACKAGE else nullcontext(),
    ):
        if is_shapefile:
            shapefile.check_types(name, column.types)
        with _naming_a_full_disk(job), file_errors(job.path.name):
            made = _write(pyogrio, job, spool)
            _read_back(pyogrio, job, spool, made)
    if job.format is ZIPPED_SHAPES:
        shapefile.zip_parts(job.draft)
    else:
        made.rename(job.draft)


@contextmanager
def _naming_a_full_disk(job: Job) -> Iterator[None]:
    """Add the likely cause to an error. GDAL meets a full disk quietly, or names what follows."""
    try:
        yield
    except (InvalidValueError, sqlite3.Error) as error:
        reason = str(error).removeprefix(f"{job.path.name}: ")
        if cause := _lack_of_room(job.draft):
            reason = f"{cause} ({reason})"
        elif isinstance(error, InvalidValueError):
            raise
        raise InvalidValueError(f"{job.path.name} could not be finished: {reason}") from None


def _lack_of_room(draft: Path) -> str:
    """Say what keeps the draft from growing, if anything. A failed step may have freed its room."""
    largest = max(draft.parent.iterdir(), key=lambda part: part.stat().st_size, default=draft)
    try:
        with largest.open("ab") as file:  # this also meets a quota, or a limit on a file's size
            file.write(bytes(1 << 20))
    except OSError as error:
        return error.strerror or str(error)
    free = shutil.disk_usage(draft.parent).free
    return f"the disk has only {free >> 20} MiB free" if free < largest.stat().st_size else ""


def _read_back(pyogrio: ModuleType, job: Job, spool: Spool, made: Path) -> None:
    layer, size = job.layer if job.format is GEOPACKAGE else None, min(_BATCH, spool.batch_rows)
    opened = partial(pyogrio.open_arrow, made, layer=layer, batch_size=size, use_pyarrow=True)
    name, is_shapefile = job.only_geometry()[0], job.format.driver == SHAPEFILE
    with ThreadPoolExecutor(1) as pool:
        flushed = pool.submit(flush, made.parent)  # the disk works while we compare
        with opened() as (meta, stored), closing(_ungarbled(stored, opened)) as mended:
            _check_code(job, meta["crs"])
            Comparison(job.format.name, name, spool.schema, is_shapefile).run(
                spool.batches(), stored.schema.names, mended if job.format is FLATGEOBUF else stored
            )
        flushed.result()


def _ungarbled(
    stored: pyarrow.RecordBatchReader, opened: Callable[..., Any]
) -> Generator[pyarrow.RecordBatch, None, None]:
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


def _write(pyogrio: ModuleType, job: Job, spool: Spool) -> Path:
    (name, column), driver = job.only_geometry(), job.format.driver
    if (crs := _crs(column)) is None:
        job.warn_of_crs(name)
    elif job.options.epoch:
        crs = _with_epoch(crs, job.options.epoch)
    code, dims = layer_type(column, driver == SHAPEFILE)
    metadata = layer_metadata(code, dims)
    if crs and column.is_renumbered:
        metadata[SRID_KEY] = str(column.geo.likely_srid)
    options = {
        # A column named fid would become the feature id, which orders the rows.
        "GPKG": {
            "GEOMETRY_NAME": name,
            "FID": free_name(spool.schema.names, "fid", "ogc_fid", "ewkb_fid"),
        },
        # Its index orders them too, and takes no null geometry.
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},
        SHAPEFILE: shapefile.LAYER_OPTIONS,
    }[driver]
    made = job.draft
    if driver == SHAPEFILE:
        made = made.with_name(f"{job.layer if job.format is ZIPPED_SHAPES else made.stem}.shp")
    pyogrio.write_arrow(
        pyarrow.RecordBatchReader.from_batches(spool.schema, spool.batches()),
        made,
        layer=job.layer,
        driver=driver,
        geometry_name=name,
        geometry_type=pyogrio_name(code, dims),
        crs=crs,
        layer_metadata=metadata if metadata and driver != SHAPEFILE else None,
        layer_options=options,
    )
    if driver == SHAPEFILE:
        shapefile.complete(made, crs is not None)
    elif job.format is GEOPACKAGE:
        geopackage.complete(job, name, dims)
    return made


def _with_epoch(crs: str, epoch: float) -> str:
    from pyproj import CRS

    return f"COORDINATEMETADATA[{CRS(crs).to_wkt()},EPOCH[{epoch}]]"


def _crs(column: GeometryColumn) -> str | None:
    """Return the code, or the definition: a row of the database's own may cite a wrong code."""
    defined = column.geo.crs
    if not isinstance(defined, dict):
        return None
    if column.code and (not column.is_renumbered or _is_coded(defined, column.code)):
        return column.code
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
    """Warn if the file names another CRS. GDAL gives a definition any code that is near it."""
    name, column = job.only_geometry()
    if not (code and column.is_renumbered):
        return
    if job.format.driver == SHAPEFILE:
        warn(f"a Shapefile keeps the CRS of {name!r}, but not its SRID, {column.geo.likely_srid}")
    elif re.fullmatch(r"\w+:\d+", code) and not _is_coded(column.geo.crs, code):
        job.warn_of_number(name, code)
