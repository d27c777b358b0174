"""Rows in, the chunks of a FeatureCollection out."""

from __future__ import annotations

from functools import partial

from ewkb._core import base
from ewkb._errors import Error, InvalidTypeError, InvalidValueError, add_context, brief, warn
from ewkb._interop.convert import as_geometry, is_geometry
from ewkb._interop.features.null_geometries import declared_by_class, declared_by_query, null_column
from ewkb._interop.features.row_columns import splitter
from ewkb._interop.json_values import as_property
from ewkb._text import geojson_crs, geojson_writer, json_writer, rfc7946
from ewkb._wkb import header, raw

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK = 1 << 16
_MOST_HELD = 1000
_HEAD = b'{"type":"FeatureCollection"'


class FeatureWriter:
    """Rows are held, up to a limit, until one shows which column is the geometry."""

    def __init__(
        self, source: Any, geometry: Any, identifier: Any, places: int, rewind: bool, bbox: bool
    ) -> None:
        self.source = source
        self.asked = self.geometry = geometry
        self.identifier = identifier
        self.places = places
        self.simplify = partial(as_property, precision=None if places < 0 else places)
        self.rewind = rewind
        self.box = rfc7946.Box() if bbox else None
        self.whole = rfc7946.Box()
        self.srid = -1
        self.late_crs = b""  # if the first geometry comes after the first chunk
        self.has_sent = False
        self.is_spatial = declared_by_query(source) if geometry is None else {}
        self.out = bytearray(_HEAD + b',"features":[')
        self.count = 0
        self.held: list[Any] = []
        self.has_column = False
        self.splitters: dict[type, Any] = {}
        # The layout of the last row: the JSON before each property, and where the others stand.
        self.names: tuple[Any, ...] | None = None
        self.labels: list[bytes | None] = []
        self.geometry_index = self.id_index = -1

    def add(self, row: Any) -> bytes | None:
        """Take a row, and return a chunk if one is full."""
        split = self.splitters.get(type(row))
        if split is None:
            split = splitter(row, self.source, (self.asked, self.identifier))
            self.splitters[type(row)] = split
            self.is_spatial.update(declared_by_class(row))
        names, values = split(row)
        if self.has_column:
            self.write(names, values)
        else:
            self.has_column = self.find_geometry(names, values)
            self.held.append((names, values))
            if self.has_column or self.count or len(self.held) >= _MOST_HELD:
                self.release()
        if len(self.out) < _CHUNK:
            return None
        chunk = raw.copy(self.out)
        self.out = bytearray()
        self.has_sent = True
        return chunk

    def finish(self) -> bytes:
        self.release()
        geojson_writer.add(self.out, b"]" + self.late_crs)
        self.whole.add_member(self.out, self.places)
        geojson_writer.add(self.out, b"}")
        return raw.copy(self.out)

    def find_geometry(self, names: tuple[Any, ...], values: Any) -> bool:
        if self.asked is not None:
            return self.asked in names
        for index in range(len(names)):
            if is_geometry(values[index]):
                self.geometry = names[index]
                self.names = None
                return True
        return False

    def release(self) -> None:
        if self.held and not self.has_column and not self.count:
            self.geometry = null_column(self.held, self.asked, self.is_spatial)
        for names, values in self.held:
            self.write(names, values)
        self.held = []

    def write(self, names: tuple[Any, ...], values: Any) -> None:
        try:
            if names is not self.names and names != self.names:
                self.lay_out(names)
            self.write_feature(names, values)
        except Error as error:
            add_context(error, f"row {self.count + 1}")
            raise
        self.count += 1

    def lay_out(self, names: tuple[Any, ...]) -> None:
        if len(set(names)) < len(names):
            twice = [name for name in names if names.count(name) > 1]
            raise InvalidValueError(f"two columns are named {brief(twice[0])}; label one of them")
        if self.identifier is not None and self.identifier not in names:
            raise InvalidValueError(f"id={brief(self.identifier)} is not among {brief(names)}")
        self.names = names
        self.labels = []
        self.geometry_index = names.index(self.geometry) if self.geometry in names else -1
        self.id_index = -1 if self.identifier is None else names.index(self.identifier)
        label = bytearray()
        for index in range(len(names)):
            if index == self.geometry_index or index == self.id_index:
                self.labels.append(None)
            else:
                json_writer.add_name(label, names[index], self.simplify)
                self.labels.append(bytes(label))
                label = bytearray(b",")

    def write_feature(self, names: tuple[Any, ...], values: Any) -> None:
        out = self.out
        geojson_writer.add(out, b',{"type":"Feature"' if self.count else b'{"type":"Feature"')
        if self.id_index >= 0 and values[self.id_index] is not None:
            geojson_writer.add(out, b',"id":')
            start = len(out)
            json_writer.add_value(out, values[self.id_index], self.simplify, 0)
            if out[start] in b"[{tf":
                found = brief(values[self.id_index])
                raise InvalidTypeError(f"a feature's id is text or a number, not {found}")
        geojson_writer.add(out, b',"geometry":')
        value = None if self.geometry_index < 0 else values[self.geometry_index]
        if value is None:
            geojson_writer.add(out, b"null")
        elif isinstance(value, base.Geometry):
            self.write_shape(value)
        elif self.asked is not None or is_geometry(value):
            self.write_shape(as_geometry(value))
        else:
            raise InvalidValueError(
                f"column {brief(self.geometry)} was taken for the geometry, but holds"
                f" {brief(value)}; name the geometry's column with geometry="
            )
        geojson_writer.add(out, b',"properties":{')
        for index in range(len(self.labels)):
            label = self.labels[index]
            if label is not None:
                geojson_writer.add(out, label)
                self.write_property(names[index], values[index])
        geojson_writer.add(out, b"}}")

    def write_shape(self, shape: base.Geometry) -> None:
        data = shape._data
        srid = header.srid_of(data)
        is_other = (srid or 4326) != self.srid and (srid != 0 or not shape.is_empty)
        if is_other:
            self.record_srid(srid)
        written = rfc7946.rewound(data) if self.rewind else data
        geojson_writer.add_geometry(self.out, written, self.places)
        if is_other and self.srid != 4326 and (srid or 4326) == 4326:
            self.out[-1:] = geojson_crs.member(4326) + b"}"  # or it would take the collection's
        if self.box is not None:
            self.box.clear()
            self.box.take(data)
            self.box.add_member(self.out, self.places)
            self.whole.join(self.box)

    def record_srid(self, srid: int) -> None:
        """GDAL reads only the collection's `crs`, and PostGIS only each geometry's."""
        if self.srid >= 0:
            warn(
                f"the collection is in SRID {self.srid} but a value has SRID {srid}, which GDAL and"
                " web maps will misplace; reproject it with ST_Transform"
            )
        else:
            self.srid = srid or 4326
            crs = b"" if self.srid == 4326 else geojson_crs.member(self.srid)
            if self.has_sent:
                self.late_crs = crs
            else:
                self.out[len(_HEAD) : len(_HEAD)] = crs

    def write_property(self, name: Any, value: Any) -> None:
        is_plain = type(value) is int or type(value) is str or type(value) is float or value is None
        if self.asked is None and not is_plain and is_geometry(value):
            raise InvalidValueError(
                f"both {brief(self.geometry)} and {brief(name)} hold geometries;"
                " name the feature's with geometry="
            )
        try:
            json_writer.add_value(self.out, value, self.simplify, 0)
        except Error as error:
            add_context(error, f"column {brief(name)}")
            raise
