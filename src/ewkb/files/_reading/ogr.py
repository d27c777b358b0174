"""Read whatever GDAL reads, and mend what its stream of Arrow batches would get wrong."""

from __future__ import annotations

import mmap
import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import pyarrow

from ewkb._bulk.geoarrow import Geo, geo_of
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._errors import InvalidValueError
from ewkb.files._columns import free_name
from ewkb.files._formats import OTHER
from ewkb.files._gdal import SHAPEFILE, SRID_KEY, file_errors, gdal, raising_gdal_errors
from ewkb.files._reading import geopackage, gpx, shapefile
from ewkb.files._reading.boxes import bounds_around
from ewkb.files._reading.damage import records_beside, refuse_damage, side_files
from ewkb.files._reading.declarations import declaration_of
from ewkb.files._reading.geojson import warn_of_transfer_limit
from ewkb.files._reading.layer import (
    BATCH,
    PARSED,
    Batch,
    Batches,
    Entry,
    Layer,
    Reading,
    rows_per_batch,
    warn_of_epoch,
)

_INDEXED = ("GPKG", "FlatGeobuf")
_UNCOUNTED_BATCH = 256  # rows, where their size is unknown
_UNKNOWN = re.compile("not recognized as|[Nn]o such file|does not exist")


def layers(file: Entry) -> list[Entry]:
    with gdal() as pyogrio, file_errors(file.shown):
        try:
            names = [str(row[0]) for row in pyogrio.list_layers(file.path)]
            driver = (
                pyogrio.read_info(file.path, names[0])["driver"]
                if file.format is OTHER and names
                else ""
            )
        except RuntimeError as error:
            if _UNKNOWN.search(str(error)):
                return []
            raise
        if driver in (
            "CSV",
            "GeoJSON",
            "GeoJSONSeq",
            "XLSX",
            "ODS",
        ):  # we have exact readers for those
            return []
        minor = ["layer_styles"]  # QGIS's
        if driver == "GPX":  # it always has five layers, of which two repeat the points of others
            counts = {
                name: pyogrio.read_info(file.path, name, force_feature_count=True)["features"]
                for name in names
            }
            minor = [name for name in names if not counts[name]]
    return [file._replace(name=name, layer=name, is_minor=name in minor) for name in names]


def read(entry: Entry, reading: Reading) -> Layer:
    with gdal() as pyogrio, file_errors(entry.shown):
        with raising_gdal_errors():
            info = pyogrio.read_info(entry.path, layer=entry.layer, encoding=reading.encoding)
        driver, key, total = info["driver"], info["fid_column"], max(info["features"], 0)
        refuse_damage(entry, driver)  # before GDAL prints a line for each missing shape
        if entry.path.suffix.lower() == ".mif":
            total = max(total, records_beside(entry.path))
        if driver == "ESRIJSON":
            _check_transfer_limit(entry)
        bounds = None
        if reading.bbox and driver in _INDEXED and info["geometry_type"]:
            bounds = bounds_around(reading.bbox, _crs(info) or reading.label, info["total_bounds"])
        query = geopackage.exact_query(entry.path, info, bounds) if driver == "GPKG" else None
        stream = partial(
            _stream,
            entry,
            **({"sql": query} if query else {"layer": entry.layer}),
            bbox=bounds,
            encoding=reading.encoding,
            return_fids=bool(key) and key not in info["fields"],
        )
        size = rows_per_batch(_bytes_of(entry) / total) if total else _UNCOUNTED_BATCH
        with stream(batch_size=min(size, _UNCOUNTED_BATCH)) as (meta, reader):
            fields = _with_times(list(reader.schema), _batches(reader))
        total = 0 if bounds else total

        def batches() -> Batches:
            with stream(batch_size=size) as (_, reader):
                yield from _batches(reader)

        key = key if key in [field.name for field in fields] else None
        layer = _with_geometries(Layer(fields, batches, {}, total, key), entry, meta, info)
        layer = _with_codes(layer)
        if driver == SHAPEFILE:  # its reading takes as long as all that we do to the rows
            layer = shapefile.mended(layer.piped(_ahead), entry)
        if driver == "GPX":
            layer = gpx.mended(layer, entry)
    return layer.piped(partial(_whole, entry.shown, layer.total))


@contextmanager
def _stream(entry: Entry, **options: Any) -> Iterator[tuple[dict[str, Any], Any]]:
    """Yield pyogrio's description and reader. Times are text, or GDAL drops and invents offsets."""
    with (
        gdal() as pyogrio,
        file_errors(entry.shown),
        pyogrio.open_arrow(
            entry.path, datetime_as_string=True, use_pyarrow=True, **options
        ) as opened,
    ):
        yield opened


def _batches(reader: Any) -> Iterator[Batch]:
    while True:
        with raising_gdal_errors():
            batch = next(reader, None)
        if batch is None:
            return
        yield batch.columns


def _bytes_of(entry: Entry) -> int:
    """Return the size of a data set, which may be a folder or have its attributes beside it."""
    path = entry.path
    files = (
        path.iterdir()
        if path.is_dir()
        else {path, *side_files(path, ".dbf", ".dat", ".map", ".mid")}
    )
    return sum(each.stat().st_size for each in files if each.is_file())


def _check_transfer_limit(entry: Entry) -> None:
    with (
        entry.path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text,
    ):
        is_exceeded = re.search(rb'"exceededTransferLimit"\s*:\s*true', text) is not None
    if is_exceeded:
        warn_of_transfer_limit(entry.shown)


def _ahead(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Read the next batch in a thread. The first opens the file, so it is read in the caller's."""
    with ThreadPoolExecutor(1) as pool:
        batch = next(batches, None)
        while batch is not None:
            coming = pool.submit(next, batches, None)
            yield batch
            batch = coming.result()


def _crs(described: dict[str, Any]) -> str | None:
    crs: str | None = described["crs"]
    return crs if crs and '["Undefined ' not in crs[:40] else None


def _with_geometries(
    layer: Layer, entry: Entry, meta: dict[str, Any], info: dict[str, Any]
) -> Layer:
    if not meta["geometry_type"]:
        return layer
    code, dims, epoch = declaration_of(entry.path, info)
    warn_of_epoch(entry.shown, epoch)
    likely = (info["layer_metadata"] or {}).get(SRID_KEY, "")
    geo = Geo(
        "wkb",
        _crs(meta),
        code=code,
        dims=dims,
        likely_srid=int(likely) if likely.isdecimal() else 0,
    )
    fields = list(layer.fields)
    geos: dict[str, Geo] = {}
    for place, field in enumerate(fields):
        if marked := geo_of(field):
            if geos:  # pyogrio describes only the first
                geos[field.name] = marked
                continue
            others = [*layer.names[:place], *layer.names[place + 1 :]]
            fields[place] = field.with_name(
                meta["geometry_name"] or free_name(others, "geom", "wkb_geometry")
            )
            geos[fields[place].name] = geo
    return layer._replace(fields=fields, geos=geos)


def _with_codes(layer: Layer) -> Layer:
    """Of a field with a domain, GDAL gives the descriptions. The values are their indices."""
    for place, field in enumerate(layer.fields):
        if pyarrow.types.is_dictionary(field.type):
            codes = pyarrow.field(field.name, field.type.index_type)
            layer = layer.converted(place, codes, lambda array: array.indices)
    return layer


def _with_times(fields: list[Any], batches: Iterator[Batch]) -> list[Any]:
    """Give each field of times the SQL type of its first value, as far as the first rows have one.

    The times stay text, so that a column of another type reads them as it does a literal.
    """
    firsts: dict[int, str | None] = {
        index: None
        for index, field in enumerate(fields)
        if (field.metadata or {}).get(b"GDAL:OGR:type") == b"DateTime"
    }
    seen = 0
    while not all(firsts.values()) and seen < BATCH and (batch := next(batches, None)):
        seen += len(batch[0])
        for index, text in firsts.items():
            firsts[index] = text or next(iter(batch[index].drop_null()[:1].to_pylist()), None)
    for index, text in firsts.items():
        is_local = text and not re.search(r"(Z|[-+]\d\d(:?\d\d)?)$", text[10:])
        tag = "timestamp" if is_local else "timestamptz"
        fields[index] = fields[index].with_metadata({TYPE_KEY: tag, PARSED: ""})
    return fields


def _whole(shown: str, total: int, batches: Iterator[Batch]) -> Iterator[Batch]:
    count = 0
    for columns in batches:
        count += len(columns[0])
        yield columns
    if count < total:
        raise InvalidValueError(
            f"{shown} says that it has {total} features, but {count} can be read"
        )
