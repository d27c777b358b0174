"""Read whatever GDAL reads, and mend what its stream of Arrow batches would get wrong."""

from __future__ import annotations

import re
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from itertools import chain, islice
from typing import Any

import pyarrow

from ewkb._bulk.geoarrow import Geo, geo_of
from ewkb._bulk.wire.encoders import TYPE_KEY
from ewkb._errors import InvalidValueError
from ewkb.files._columns import MULTI, free_name
from ewkb.files._formats import OTHER
from ewkb.files._gdal import SHAPEFILE, SRID_KEY, file_errors, gdal
from ewkb.files._reading import geopackage, gpx, shapefile
from ewkb.files._reading.fitting import ZONED
from ewkb.files._reading.layer import BATCH, Entry, Layer, Reading, columns_of, declared_code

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
        if driver in ("CSV", "GeoJSON", "GeoJSONSeq"):  # we have exact readers for those
            return []
        minor = ["layer_styles"]  # QGIS's
        if driver == "GPX":  # it always has five layers, of which two repeat the points of others
            counts = {
                name: pyogrio.read_info(file.path, name, force_feature_count=True)["features"]
                for name in names
            }
            minor = [name for name in names if not counts[name]]
    return [file._replace(name=name, layer=name, is_minor=name in minor) for name in names]


@contextmanager
def read(entry: Entry, reading: Reading) -> Iterator[Layer]:
    with gdal() as pyogrio, ExitStack() as stack:
        with file_errors(entry.shown):
            info = pyogrio.read_info(entry.path, layer=entry.layer, encoding=reading.encoding)
            driver, key = info["driver"], info["fid_column"]
            if driver == SHAPEFILE and entry.path.suffix.lower() == ".shp":
                shapefile.refuse_cut(entry)  # before GDAL prints a line for each missing shape
            query = geopackage.exact_query(entry.path, info) if driver == "GPKG" else None
            meta, reader = stack.enter_context(
                pyogrio.open_arrow(
                    entry.path,
                    **({"sql": query} if query else {"layer": entry.layer}),
                    encoding=reading.encoding,
                    return_fids=bool(key) and key not in info["fields"],
                    datetime_as_string=True,  # or else GDAL drops offsets, and invents them
                    batch_size=BATCH,
                    use_pyarrow=True,
                )
            )
            batches = columns_of(entry.shown, reader)
            if driver == SHAPEFILE:  # its reading takes as long as all that we do to the rows
                batches = stack.enter_context(closing(_ahead(batches)))
            key = key if key in reader.schema.names else None
            layer = Layer(list(reader.schema), batches, {}, max(info["features"], 0), key)
            layer = _with_times(_with_codes(_with_geometries(layer, meta, info)), info)
            if driver == SHAPEFILE:
                layer = shapefile.mended(layer, entry)
            if driver == "GPX":
                layer = gpx.mended(layer, entry)
        yield layer._replace(batches=_whole(entry.shown, layer))


def _ahead(batches: Iterator[list[Any]]) -> Any:
    with ThreadPoolExecutor(1) as pool:
        coming = pool.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = pool.submit(next, batches, None)
            yield batch


def _with_geometries(layer: Layer, meta: dict[str, Any], info: dict[str, Any]) -> Layer:
    if not meta["geometry_type"]:
        return layer
    crs = meta["crs"] if meta["crs"] and '["Undefined ' not in meta["crs"][:40] else None
    code = declared_code([meta["geometry_type"].replace("Unknown", "Geometry")])
    if info["driver"] == SHAPEFILE and code != 1:  # it does not tell single from multiple
        code = MULTI.get(code, code)
    likely = (info["layer_metadata"] or {}).get(SRID_KEY, "")
    geo = Geo("wkb", crs, code=code, likely_srid=int(likely) if likely.isdecimal() else 0)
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


def _with_times(layer: Layer, info: dict[str, Any]) -> Layer:
    """The times stay text, so that a column of another type reads them as it does a literal."""
    first = list(islice(layer.batches, 1))
    fields = list(layer.fields)
    for name, kind in zip(info["fields"], info["ogr_types"], strict=True):
        place = layer.names.index(name)
        if (
            kind == "OFTDateTime"
            and (fields[place].metadata or {}).get(b"GDAL:OGR:type") == b"DateTime"
        ):
            texts = first[0][place].drop_null()[:1].to_pylist() if first else []
            is_local = texts and not re.search(r"(Z|[-+]\d\d(:?\d\d)?)$", texts[0][10:])
            tag = "timestamp" if is_local else "timestamptz"
            fields[place] = fields[place].with_metadata({TYPE_KEY: tag, ZONED: ""})
    return layer._replace(fields=fields, batches=chain(first, layer.batches))


def _whole(shown: str, layer: Layer) -> Iterator[list[Any]]:
    count = 0
    for columns in layer.batches:
        count += len(columns[0])
        yield columns
    if count < layer.total:
        raise InvalidValueError(
            f"{shown} says that it has {layer.total} features, but {count} can be read"
        )
