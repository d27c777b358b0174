"""Write GeoPackage, Shapefile and FlatGeobuf through GDAL, and read the new file back."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import types

from ewkb._cli.files.comparison import SINGLE, Comparison
from ewkb._cli.files.layers import BATCH, file_errors
from ewkb._cli.files.ogr_layer import gdal
from ewkb._cli.files.spool import Shapes, Spool, as_text
from ewkb._errors import InvalidValueError
from ewkb._postgis import type_name

_SHAPEFILE = "ESRI Shapefile"
_DRIVERS = {".gpkg": "GPKG", ".fgb": "FlatGeobuf", ".shp": _SHAPEFILE, ".zip": _SHAPEFILE}
_FORMS = {"GPKG": "a GeoPackage", "FlatGeobuf": "FlatGeobuf", _SHAPEFILE: "a Shapefile"}


def refuse_other_layers(path: Path) -> None:
    if path.suffix.lower() == ".gpkg" and path.is_file():
        try:
            layers = [str(row[0]) for row in gdal().list_layers(path)]
        except RuntimeError:
            return
        if len(layers) > 1:
            raise InvalidValueError(f"{path} would lose its layers {layers}; remove it first")


def write_ogr(spool: Spool, path: Path, layer: str) -> None:
    pyogrio = gdal()
    driver = _DRIVERS[path.suffix.lower()]
    form = _FORMS[driver]
    name, shapes = spool.only_shapes(form)
    if driver == _SHAPEFILE:
        spool.refuse_curves_and_measures(form, measures=False)
        if long := [
            each for each in spool.schema.names if each != name and len(each.encode()) > 10
        ]:
            raise InvalidValueError(
                f"{form} cuts names to 10 bytes: {long}; rename with AS in --query, or write .gpkg"
            )
    crs = shapes.code or (json.dumps(shapes.geo.crs) if isinstance(shapes.geo.crs, dict) else None)
    if crs is None:
        spool.warn_of_crs(form)
    schema, batches = spool.converted(form, lambda field: _convert(driver, field))
    taken = {each.lower() for each in schema.names}
    options = {
        # A column named fid would become the feature id, which orders the rows.
        "GPKG": {
            "GEOMETRY_NAME": name,
            "FID": next(n for n in ("fid", "ogc_fid", "ewkb_fid") if n not in taken),
        },
        # Its index orders them too, and takes no null geometry.
        "FlatGeobuf": {"SPATIAL_INDEX": "NO"},
    }.get(driver, {})
    made = path.with_name(f"{layer}.shp.zip") if path.suffix.lower() == ".zip" else path
    if path.suffix.lower() == ".shp":
        made = path.with_suffix(".shp")
    with file_errors(Path(path.name)):
        for _ in batches():  # an error must not pass through GDAL, which would garble it
            pass
        pyogrio.write_arrow(
            pyarrow.RecordBatchReader.from_batches(schema, batches()),
            made,
            layer=layer,
            driver=driver,
            geometry_name=name,
            geometry_type=_layer_type(shapes, driver),
            crs=crs,
            layer_options=options,
        )
        with pyogrio.open_arrow(made, batch_size=BATCH, use_pyarrow=True) as (_, stored):
            Comparison(form, name, schema, driver == _SHAPEFILE).run(batches(), stored)
    made.rename(path)


def _convert(driver: str, field: Any) -> Any:
    if types.is_decimal(field.type) and field.type.precision <= 15:  # a double keeps that many
        double = pyarrow.float64()
        return field.with_type(double), lambda array: array.cast(pyarrow.string()).cast(double)
    if types.is_dictionary(field.type):
        return field.with_type(pyarrow.string()), lambda array: array.dictionary_decode()
    lacking = ["decimal", "interval", "list", "time", "fixed_size_binary"]
    return as_text(
        field, *lacking, *(["timestamp", "large_binary"] if driver == _SHAPEFILE else [])
    )


def _layer_type(shapes: Shapes, driver: str) -> str:
    found = shapes.types or {(shapes.geo.code, max(shapes.geo.dims, 0))}
    codes, dims = {code for code, _ in found}, {dims for _, dims in found}
    if driver == _SHAPEFILE and len(codes) > 1 and len({SINGLE.get(c, c) for c in codes}) == 1:
        codes = {max(codes)}
    if len(codes) > 1 or len(dims) > 1 or not 0 < min(codes) <= 7:
        return "Unknown"
    name, index = type_name(min(codes), 0), min(dims)
    if index < 2:
        return name + " Z" * index
    return "PointM" if (name, index) == ("Point", 2) else f"Measured {'3D ' * (index & 1)}{name}"
