"""GeoPackage, Shapefile and FlatGeobuf, through GDAL.

GDAL fits data to a format without a word, so the new file is read back and compared.
"""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from pathlib import Path
from typing import Any

import pyarrow
from pyarrow import types

from ewkb._cli.files.layers import BATCH, file_errors
from ewkb._cli.files.ogr_layer import gdal
from ewkb._cli.files.spool import Shapes, Spool, as_text
from ewkb._core import loads
from ewkb._errors import InvalidValueError
from ewkb._postgis import type_name
from ewkb._wkb import header, walk

_SHAPEFILE = "ESRI Shapefile"
_DRIVERS = {".gpkg": "GPKG", ".fgb": "FlatGeobuf", ".shp": _SHAPEFILE, ".zip": _SHAPEFILE}
_FORMS = {"GPKG": "a GeoPackage", "FlatGeobuf": "FlatGeobuf", _SHAPEFILE: "a Shapefile"}
_SINGLE = {4: 1, 5: 2, 6: 3}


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
            _Comparison(form, name, schema, driver == _SHAPEFILE).run(batches(), stored)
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
    if driver == _SHAPEFILE and len(codes) > 1 and len({_SINGLE.get(c, c) for c in codes}) == 1:
        codes = {max(codes)}
    if len(codes) > 1 or len(dims) > 1 or not 0 < min(codes) <= 7:
        return "Unknown"
    name, index = type_name(min(codes), 0), min(dims)
    if index < 2:
        return name + " Z" * index
    return "PointM" if (name, index) == ("Point", 2) else f"Measured {'3D ' * (index & 1)}{name}"


class _Comparison:
    """A changed geometry, name or text is an error. A rounded number or time is a warning."""

    def __init__(self, form: str, geometry: str, schema: Any, is_shapefile: bool) -> None:
        self._form = form
        self._geometry = geometry
        self._names = [*(name for name in schema.names if name != geometry), geometry]
        self._is_shapefile = is_shapefile
        self._warned: set[str] = set()

    def run(self, written: Iterator[Any], stored: Any) -> None:
        # A Shapefile without any attribute gets one.
        if self._names[:-1] and stored.schema.names[:-1] != self._names[:-1]:
            raise InvalidValueError(
                f"{self._form} would turn the columns {self._names[:-1]} into"
                f" {stored.schema.names[:-1]}; rename with AS in --query"
            )
        row, ours = 0, None
        for theirs in stored:
            while len(theirs):
                if not ours and (ours := next(written, None)) is None:
                    raise InvalidValueError(f"{self._form} would gain rows")
                size = min(len(ours), len(theirs))
                for name, column in zip(
                    self._names, theirs.columns[-len(self._names) :], strict=True
                ):
                    self._compare(name, ours[name][:size], column[:size], row)
                row, ours, theirs = row + size, ours[size:], theirs[size:]
        if ours or next(written, None):
            raise InvalidValueError(f"{self._form} would lose the rows after row {row}")

    def _compare(self, name: str, ours: Any, theirs: Any, rows_before: int) -> None:
        ours, theirs = (getattr(each, "storage", each) for each in (ours, theirs))
        try:
            if theirs.cast(ours.type).equals(ours):
                return
        except pyarrow.ArrowException:
            pass
        is_geometry = name == self._geometry
        for row, pair in enumerate(zip(ours, theirs, strict=True), rows_before + 1):
            old, new = map(self._shape if is_geometry else _plain, pair)
            if old == new or (old != old and new != new):
                continue
            shown = [
                (is_geometry and each.is_valid and loads(each.as_py())) or _plain(each)
                for each in pair
            ]
            change = f'row {row}, column "{name}": {self._form} turns {shown[0]!r:.80}'
            change += f" into {shown[1]!r:.80}"
            if old and isinstance(old, (str, bytes, tuple)):
                raise InvalidValueError(f"{change}; change it in --query, or write another format")
            if name not in self._warned:
                warnings.warn(f"{change}, and others alike", stacklevel=1)
                self._warned.add(name)

    def _shape(self, scalar: Any) -> Any:
        """A Shapefile winds rings in its own way, and does not tell single from multiple."""
        if not scalar.is_valid:
            return None
        data = loads(scalar.as_py()).ewkb
        if walk.is_empty(data, 0):
            return 0
        if not self._is_shapefile:
            return data
        code = header.kind_at(data, 0).code
        return _SINGLE.get(code, code), header.dims_at(data, 0), walk.vertex_count(data)


def _plain(scalar: Any) -> Any:
    try:
        value = scalar.as_py()
    except (ValueError, OverflowError):
        return f"a date out of range ({scalar.value})"
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None)
        return value.date() if value.time() == time() else value
    return value
