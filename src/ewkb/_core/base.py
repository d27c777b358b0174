"""`Geometry`, the base of every value: one canonical buffer, decoded on demand."""

from __future__ import annotations

import sys

import ewkb._core.hints as hints
from ewkb._core.lazy_serializer import LazySerializer
from ewkb._errors import InvalidTypeError
from ewkb._text import geo_interface, geojson_writer, wkt_writer
from ewkb._wkb import extent as extents  # a compiled class cannot have a property of the same name
from ewkb._wkb import header, kinds, raw, reader, srids, walk, writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Self, TypeVar

    import numpy
    from numpy.typing import NDArray
    from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
    from pydantic_core import CoreSchema
    from shapely.geometry.base import BaseGeometry

    G = TypeVar("G", bound="Geometry")

COMPILED = raw.compiled()

_classes: list[type[Geometry] | None] = [None] * 256  # by the first byte of the type word


class Geometry:
    """An immutable geometry. Two are equal when their EWKB is, so the SRID counts.

    >>> Point(1, 2, srid=4326) == from_wkt("SRID=4326;POINT(1 2)")
    True
    """

    __slots__ = ("_data",)
    _data: bytes
    _code = 0

    if not TYPE_CHECKING:
        area = hints.Computed("area", "ST_Area")
        length = hints.Computed("length", "ST_Length")
        centroid = hints.Computed("centroid", "ST_Centroid")
        envelope = hints.Computed("envelope", "ST_Envelope")
        convex_hull = hints.Computed("convex_hull", "ST_ConvexHull")
        boundary = hints.Computed("boundary", "ST_Boundary")
        is_valid = hints.Computed("is_valid", "ST_IsValid")
        buffer = hints.Computed("buffer", "ST_Buffer")
        simplify = hints.Computed("simplify", "ST_Simplify")
        distance = hints.Computed("distance", "ST_Distance")
        contains = hints.Computed("contains", "ST_Contains")
        within = hints.Computed("within", "ST_Within")
        intersects = hints.Computed("intersects", "ST_Intersects")
        intersection = hints.Computed("intersection", "ST_Intersection")
        union = hints.Computed("union", "ST_Union")
        difference = hints.Computed("difference", "ST_Difference")
        valid = hints.Computed("valid", "ST_IsValid", "is_valid")
        equals = hints.Computed("equals", "ST_Equals")
        point_on_surface = hints.Computed("point_on_surface", "ST_PointOnSurface")
        # GeoDjango's changes the value in place, so a call that ignores the result must not pass.
        transform = hints.Absent("transform", ".to_srid(srid), which returns a new value")
        clone = hints.Absent("clone", "the value itself, which is immutable")
        json = hints.Absent("json", ".geojson")
        hex = hints.Absent("hex", ".wkb.hex()")
        hexewkb = hints.Absent("hexewkb", ".ewkb.hex()")
        hasz = hints.Absent("hasz", ".has_z")
        num_coords = hints.Absent("num_coords", "len(value.to_numpy())")
        num_points = hints.Absent("num_points", "len(value.to_numpy())")
        num_geom = hints.Absent("num_geom", "len(value.geoms)")
        exterior_ring = hints.Absent("exterior_ring", ".exterior")
        srs = hints.Absent("srs", ".srid")

    def __init__(self) -> None:
        raise InvalidTypeError("Geometry is a base class; use Point, LineString and so on")

    @classmethod
    def empty(cls, dims: str = "XY", srid: int = 0) -> Self:
        """Return the empty value of this class; `Geometry` gives an empty collection.

        >>> Point.empty(dims="XYZ", srid=4326)
        <SRID=4326;POINT Z EMPTY>
        """
        kind = kinds.get(cls._code or 7)
        index = kinds.parse_dims(dims)
        out = bytearray()
        header.add_header(out, kind.code, index, srids.check(srid))
        header.add_empty_body(out, kind, index)
        value: Any = make(cls, raw.copy(out)) if cls._code else wrap(raw.copy(out))
        return value  # type: ignore[no-any-return]

    @property
    def geom_type(self) -> str:
        """The name of the type, such as "MultiPolygon"."""
        return header.kind_at(self._data, 0).name

    @property
    def srid(self) -> int:
        """The spatial reference identifier; 0 when unknown."""
        return header.srid_of(self._data)

    @property
    def dims(self) -> str:
        """The ordinates of a vertex: "XY", "XYZ", "XYM" or "XYZM"."""
        return kinds.DIMS[header.dims_at(self._data, 0)]

    @property
    def has_z(self) -> bool:
        """Whether vertices have a height."""
        return header.dims_at(self._data, 0) & 1 != 0

    @property
    def has_m(self) -> bool:
        """Whether vertices have a measure."""
        return header.dims_at(self._data, 0) & 2 != 0

    @property
    def is_empty(self) -> bool:
        """Whether there is no vertex, at any depth."""
        return walk.is_empty(self._data, 0)

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """`(xmin, ymin, xmax, ymax)`, of curves as they run; four NaNs when empty."""
        return extents.bounds(self._data)

    @property
    def extent(self) -> tuple[float, float, float, float]:
        """`bounds`, under GeoDjango's name."""
        return extents.bounds(self._data)

    @property
    def geojson(self) -> str:
        """The text that `dumps_geojson` gives, for a template."""
        return geojson_writer.write(self._data, geojson_writer.places_of(None))

    @property
    def ewkb(self) -> bytes:
        """The canonical buffer, as `ST_AsEWKB` gives it."""
        return self._data

    @property
    def wkb(self) -> bytes:
        """ISO WKB without the SRID, as `ST_AsBinary` gives it."""
        return writer.write(self._data, True, False, header.dims_at(self._data, 0), False)

    @property
    def wkt(self) -> str:
        """The text of `ST_AsText`, with the shortest digits that read back exactly."""
        return wkt_writer.write(self._data, 0)

    @property
    def ewkt(self) -> str:
        """`wkt`, behind `SRID=n;` when the SRID is known."""
        return _ewkt(self._data, 0)

    def with_srid(self, srid: int) -> Self:
        """Return the same coordinates under another SRID. Nothing is reprojected.

        >>> Point(1, 2).with_srid(4326)
        <SRID=4326;POINT(1 2)>
        """
        return make(type(self), header.relabel(self._data, srids.check(srid)))

    def to_srid(self, srid: int) -> Self:
        """Return the same place in another system, through pyproj. M is kept.

        >>> round(Point(13.4, 52.5, srid=4326).to_srid(25833).x)
        391391
        """
        from ewkb._interop import reprojection

        return make(type(self), reprojection.to_srid(self._data, srid))

    def to_shapely(self) -> BaseGeometry:
        """Return a Shapely geometry with the same SRID, Z and M."""
        from ewkb._interop import to_shapely

        return to_shapely(self)

    def to_numpy(self) -> NDArray[numpy.float64]:
        """Return all vertices as a read-only array, a view where they are contiguous.

        >>> LineString([(0, 1), (2, 3)]).to_numpy().shape
        (2, 2)
        """
        from ewkb._interop import numpy_arrays

        return numpy_arrays.vertex_array(self._data)

    @property
    def __geo_interface__(self) -> dict[str, Any]:
        return geo_interface(self._data)

    @property
    def __sa_type_engine__(self) -> object:
        # SQLAlchemy asks a bare value for its type. A program without our types gets none.
        return getattr(sys.modules.get("ewkb.sqlalchemy"), "_VALUE_TYPE")  # noqa: B009

    __pydantic_serializer__ = LazySerializer()

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        from ewkb._interop import pydantic_fields

        return pydantic_fields.field_schema(cls)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        from ewkb._interop import pydantic_fields

        return pydantic_fields.json_schema(cls, handler.mode)

    def _repr_svg_(self) -> str:
        from ewkb._text import svg  # it imports `re`

        return svg.draw(self._data, repr(self)[1:-1])

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Geometry):
            return NotImplemented
        return self._data == other.ewkb

    def __dir__(self) -> list[str]:
        return [name for name in object.__dir__(self) if not hints.is_absent(type(self), name)]

    def __hash__(self) -> int:
        return hash(self._data)

    def __str__(self) -> str:
        return _ewkt(self._data, 0)

    def __repr__(self) -> str:
        text = _ewkt(self._data, 80)
        if len(text) <= 80:
            return f"<{text}>"
        return f"<{text[:60]}... {walk.vertex_count(self._data)} vertices>"

    def __reduce__(self) -> tuple[Any, ...]:
        if type(self) is _classes[raw.u8(self._data, 1)]:
            return unpickle, (self._data,)
        return unpickle, (self._data, type(self)), getattr(self, "__dict__", None) or None

    @property
    def type(self) -> str:  # last, since the name hides the builtin in the rest of the class
        """`geom_type` under GeoJSON's name, which Pydantic's discriminators read."""
        return self.geom_type


def enrol(cls: type[Geometry]) -> None:
    """Make `cls` the class of loaded values with its type code."""
    for byte in kinds.get(cls._code).first_bytes:
        _classes[byte] = cls


def make(cls: type[G], data: bytes) -> G:
    """Make a value of a buffer that is known to be canonical."""
    value = cls.__new__(cls)
    value._data = data
    return value


def wrap(data: bytes) -> Geometry:
    """Make a value of a canonical buffer, in the class of its type."""
    cls: Any = _classes[raw.u8(data, 1)]
    value: Geometry = cls.__new__(cls)  # `make`, without the cost of a call for every row
    value._data = data
    return value


def fill(value: Geometry, data: bytes) -> None:
    """Give a new value its buffer, once."""
    if getattr(value, "_data", None) is not None:
        raise InvalidTypeError("a geometry is immutable")
    value._data = data


def expect(value: object) -> Geometry:
    """Return `value`, if it is a geometry."""
    if not isinstance(value, Geometry):
        name = f"{type(value).__module__}.{type(value).__name__}".removeprefix("builtins.")
        way = f", or {hints.REGISTER}" if hints.is_unread_cell(value) else ""
        raise InvalidTypeError(f"expected an ewkb geometry, not {name}; as_geometry converts{way}")
    return value


def under_srid(value: Geometry, srid: int, asker: str | None) -> Geometry:
    """Apply the SRID rule to a value."""
    held = header.srid_of(value._data)
    if held == srid or srids.settle(held, srid, asker) == held:
        return value
    return make(type(value), header.relabel(value._data, srid))


def unpickle(data: bytes, cls: type[Geometry] | None = None) -> Geometry:
    """Stored pickles name this function and `shapes.LinearRing`, so neither may move."""
    if not reader.is_canonical(data):
        data = reader.Reader(data).read()
    return wrap(data) if cls is None else make(cls, data)


def _ewkt(data: bytes, limit: int) -> str:
    text = wkt_writer.write(data, limit)
    srid = header.srid_of(data)
    return f"SRID={srid};{text}" if srid else text
