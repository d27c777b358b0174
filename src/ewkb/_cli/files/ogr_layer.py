"""Read whatever GDAL reads."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Container, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyarrow

from ewkb._cli.files.layers import BATCH, Layer, declared_code, file_errors, guarded, marked
from ewkb._errors import InvalidValueError, require
from ewkb._tables import wire

_MULTI = {2: 5, 3: 6}
_RASTER = "; if it is a raster, load the .vrt or .tif that gdal_translate makes of it"


def gdal() -> Any:
    """Return pyogrio, set up for exact streams."""
    require("pyogrio", "files")
    import pyogrio

    # A stream keeps M, whatever pyogrio says of the layer's type. We speak of a missing CRS.
    warnings.filterwarnings("ignore", r"Measured \(M\) geometry types|'crs' was not provided")
    # FlatGeobuf's own stream garbles the geometries that follow a null one.
    pyogrio.set_gdal_config_options({"OGR_FLATGEOBUF_STREAM_BASE_IMPL": True})
    return pyogrio


@contextmanager
def open_ogr(
    path: Path, name: str | None, encoding: str | None, typed: Container[str]
) -> Iterator[Layer]:
    """`typed` are the columns that have a --type. Times among them may differ in their form."""
    pyogrio = gdal()
    with file_errors(path):
        source, name = _choose(path, name)
        _refuse_cut_shapes(path, source)
        info = pyogrio.read_info(source, layer=name, encoding=encoding)
        if info["driver"].startswith("GeoJSON"):
            raise InvalidValueError(f"{path} holds GeoJSON; unpack it first")
        if "Shapefile" in info["driver"] and not len(info["fields"]):
            warnings.warn(f"{path} has no attributes; is its .dbf missing?", stacklevel=1)
        key = info["fid_column"]
        opened = pyogrio.open_arrow(
            source,
            layer=name,
            encoding=encoding,
            return_fids=bool(key) and key not in info["fields"],
            datetime_as_string=True,  # or else GDAL drops offsets, and invents them
            batch_size=BATCH,
            use_pyarrow=True,
        )
    with opened as (meta, reader):
        crs, fields, batches = meta["crs"], list(reader.schema), guarded(path, reader)
        if not crs or '["Undefined ' in crs[:40]:
            crs = None
        codes = {}
        if meta["geometry_type"]:
            plain = "wkb_geometry" if "geom" in reader.schema.names else "geom"
            place = reader.schema.names.index(meta["geometry_name"] or "wkb_geometry")
            fields[place] = marked(meta["geometry_name"] or plain, crs)
            code = declared_code([meta["geometry_type"].replace("Unknown", "Geometry")])
            # A Shapefile does not tell single lines and polygons from multiple ones.
            codes[fields[place].name] = (
                _MULTI.get(code, code) if "Shapefile" in info["driver"] else code
            )
        first = list(islice(batches, 1))
        batches = chain(first, batches)
        for column, kind in zip(info["fields"], info["ogr_types"], strict=True):
            if kind == "OFTDateTime" and column not in typed:
                place = reader.schema.names.index(column)
                fields[place] = _time_field(column, first[0][place] if first else None)
        schema, total = pyarrow.schema(fields), max(info["features"], 0)
        key = key if key in schema.names else None
        yield Layer(schema, _whole(path, batches, schema, total), total, codes, key)


def _refuse_cut_shapes(path: Path, source: str) -> None:
    """GDAL would give null geometries for the rest. A .shp file has its size at offset 24."""
    if source.lower().endswith(".shp"):
        if source.startswith("/vsizip/"):
            member = source.removeprefix(f"/vsizip/{path.resolve()}/")
            with zipfile.ZipFile(path) as archive, archive.open(member) as file:
                head, size = file.read(28), archive.getinfo(member).file_size
        else:
            with path.open("rb") as file:
                head, size = file.read(28), path.stat().st_size
        if size < (whole := 2 * int.from_bytes(head[24:], "big")):
            raise InvalidValueError(f"{path} is cut short: its shapes have {size} of {whole} bytes")


def _time_field(name: str, sample: Any) -> Any:
    """The times stay text, so that a column of another type reads them as it does a literal."""
    texts = [] if sample is None else sample.drop_null()[:1].to_pylist()
    is_local = texts and not re.search(r"(Z|[-+]\d\d(:?\d\d)?)$", texts[0][10:])
    tag = "timestamp" if is_local else "timestamptz"
    return pyarrow.field(name, pyarrow.string(), metadata={wire.TYPE_KEY: tag})


def _whole(path: Path, batches: Iterator[Any], schema: Any, promised: int) -> Iterator[Any]:
    count = 0
    for batch in batches:
        count += len(batch)
        yield pyarrow.RecordBatch.from_arrays(batch.columns, schema=schema)
    if count < promised:
        raise InvalidValueError(
            f"{path} says that it has {promised} features, but {count} can be read"
        )


def _choose(path: Path, name: str | None) -> tuple[str, str]:
    """Return GDAL's name for the file, or for the one inside an archive, and the layer's."""
    sources = [str(path.resolve())]
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = [each for each in archive.namelist() if "__MACOSX/" not in each]
        inner = [m for m in members if m.lower().endswith((".shp", ".gpkg", ".fgb", ".geojson"))]
        sources = [f"/vsizip/{sources[0]}/{member}" for member in inner] or sources
    try:
        layers = [(each, str(row[0])) for each in sources for row in gdal().list_layers(each)]
    except RuntimeError as error:
        if "not recognized as" not in str(error):
            raise
        raise InvalidValueError(
            f"{path} is in no format of features that GDAL knows{_RASTER}"
        ) from None
    chosen = [each for each in layers if name in (None, each[1])]
    if len(chosen) == 1:
        return chosen[0]
    listed = ", ".join(repr(layer) for _, layer in layers)
    if not layers:
        raise InvalidValueError(f"{path} has no layer of features{_RASTER}")
    problem = "has several layers" if chosen else f"has no layer {name!r}"
    raise InvalidValueError(f"{path} {problem}; choose one of {listed} with --layer")
