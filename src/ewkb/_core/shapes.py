"""The concrete geometry classes."""

from __future__ import annotations

import ewkb._core.base as base
import ewkb._core.builder as builder
from ewkb._core.base import Geometry
from ewkb._errors import InvalidValueError
from ewkb._wkb import header, kinds, nurbs, raw, rules, walk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Sequence
    from typing import Any, Self, SupportsFloat, TypeAlias

    from shapely.geometry.base import BaseGeometry

    Vertex: TypeAlias = "Iterable[SupportsFloat] | Point | BaseGeometry"
    Vertices: TypeAlias = "Iterable[Vertex] | LineString | BaseGeometry"
    Rings: TypeAlias = "Iterable[Vertices | Iterable[Vertices]] | Vertices"
    Curve: TypeAlias = "LineString | CircularString | CompoundCurve | NurbsCurve"


class Point(Geometry):
    """A position. Longitude is x and latitude is y.

    >>> Point(13.4, 52.5, srid=4326)
    <SRID=4326;POINT(13.4 52.5)>
    >>> Point(1, 2, m=7).dims, Point((1, 2, 3)).dims
    ('XYM', 'XYZ')
    """

    __slots__ = ()
    __match_args__ = ("x", "y", "z", "m")
    _code = 1

    def __init__(
        self,
        x: SupportsFloat | Vertex | Iterable[Vertex],
        y: SupportsFloat | None = None,
        z: SupportsFloat | None = None,
        m: SupportsFloat | None = None,
        *,
        srid: int = 0,
    ) -> None:
        if y is None and z is None and m is None:
            base.fill(self, builder.build(1, x, None, srid))
        else:
            base.fill(self, builder.point(x, y, z, m, srid))

    @property
    def x(self) -> float:
        """The first ordinate; NaN when the point is empty."""
        return raw.f64(self._data, header.body_at(self._data, 0))

    @property
    def y(self) -> float:
        """The second ordinate; NaN when the point is empty."""
        return raw.f64(self._data, header.body_at(self._data, 0) + 8)

    @property
    def z(self) -> float | None:
        """The height, or None without that dimension."""
        return raw.f64(self._data, header.body_at(self._data, 0) + 16) if self.has_z else None

    @property
    def m(self) -> float | None:
        """The measure, or None without that dimension."""
        return raw.f64(self._data, len(self._data) - 8) if self.has_m else None

    @property
    def coords(self) -> Sequence[tuple[float, ...]]:
        """The one vertex, or none when the point is empty."""
        return walk.vertices(self._data)


class _Sequence(Geometry):
    __slots__ = ()
    __match_args__ = ("coords",)

    def __init__(
        self,
        coords: Vertices | Vertex | Self = (),
        *more: Vertex,
        dims: str | None = None,
        srid: int = 0,
    ) -> None:
        _construct(self, (coords, *more) if more else coords, dims, srid)

    @property
    def coords(self) -> Sequence[tuple[float, ...]]:
        """The vertices, decoded anew on each access."""
        return walk.vertices(self._data)


class LineString(_Sequence):
    """Straight segments through two or more vertices.

    >>> LineString([(0, 0, 5), (1, 1, 6)], dims="XYM")
    <LINESTRING M (0 0 5,1 1 6)>
    """

    __slots__ = ()
    _code = 2


class LinearRing(LineString):
    """A closed `LineString`, which is written as one.

    >>> LinearRing([(0, 0), (1, 0), (1, 1), (0, 0)])
    <LINESTRING(0 0,1 0,1 1,0 0)>
    """

    __slots__ = ()

    def __init__(
        self, coords: Vertices | Vertex = (), *more: Vertex, dims: str | None = None, srid: int = 0
    ) -> None:
        _construct(self, (coords, *more) if more else coords, dims, srid)
        rules.check_linear_ring(self._data, 0)

    @property
    def geom_type(self) -> str:
        """The name of the type: "LinearRing"."""
        return "LinearRing"


class CircularString(_Sequence):
    """Arcs, each from the last end through a middle vertex to the next.

    >>> CircularString([(0, 0), (1, 1), (2, 0)]).bounds
    (0.0, 0.0, 2.0, 1.0)
    """

    __slots__ = ()
    _code = 8


class NurbsCurve(Geometry):
    """A spline of degree 1 to 10, which PostGIS stores from version 3.7 on.

    Without `weights` each is 1. Without `knots` they are evenly spaced from 0 to 1, and the curve
    runs from the first control point to the last.

    >>> curve = NurbsCurve(2, [(0, 0), (1, 1), (2, 0)])
    >>> curve.knots, curve.bounds
    ([0.0, 0.0, 0.0, 1.0, 1.0, 1.0], (0.0, 0.0, 2.0, 0.5))
    """

    __slots__ = ()
    __match_args__ = ("degree", "control_points", "weights", "knots")
    _code = 21

    def __init__(
        self,
        degree: int | NurbsCurve = 1,
        control_points: Vertices = (),
        weights: Iterable[SupportsFloat] | None = None,
        knots: Iterable[SupportsFloat] | None = None,
        *,
        dims: str | None = None,
        srid: int = 0,
    ) -> None:
        alone = type(control_points) is tuple and not control_points
        if isinstance(degree, NurbsCurve) and alone and weights is None and knots is None:
            _construct(self, degree, dims, srid)
        else:
            _construct(self, (degree, control_points, weights, knots), dims, srid)

    @property
    def degree(self) -> int:
        """The degree of its polynomials; 1 when the curve is empty."""
        return raw.u32(self._data, header.body_at(self._data, 0))

    @property
    def control_points(self) -> Sequence[tuple[float, ...]]:
        """The vertices that steer the curve, not multiplied by their weights."""
        return walk.vertices(self._data)

    @property
    def weights(self) -> Sequence[float]:
        """The weight of each control point."""
        return _curve(self._data)[2]

    @property
    def knots(self) -> Sequence[float]:
        """The knots, with repeats written out: `degree + 1` more than the control points."""
        return _curve(self._data)[3]


class _Rings(Geometry):
    __slots__ = ()
    __match_args__ = ("exterior", "interiors")

    @property
    def exterior(self) -> LinearRing:
        """The shell; an empty ring when there is none."""
        rings = walk.parts(self._data)
        return base.make(LinearRing, rings[0]) if rings else LinearRing.empty(self.dims, self.srid)

    @property
    def interiors(self) -> Sequence[LinearRing]:
        """The holes."""
        return [base.make(LinearRing, ring) for ring in walk.parts(self._data)[1:]]


class Polygon(_Rings):
    """A closed shell and any closed holes.

    >>> Polygon([(0, 0), (4, 0), (4, 4), (0, 0)], srid=4326).exterior.coords[1]
    (4.0, 0.0)
    """

    __slots__ = ()
    _code = 3

    def __init__(
        self,
        shell: Vertices | Polygon = (),
        holes: Iterable[Vertices] | None = (),
        *,
        dims: str | None = None,
        srid: int = 0,
    ) -> None:
        _construct(self, builder.shell_and_holes(3, shell, holes), dims, srid)

    @classmethod
    def from_bbox(cls, bbox: Iterable[SupportsFloat], *, srid: int = 0) -> Self:
        """Return the rectangle of `(xmin, ymin, xmax, ymax)`, as `ST_MakeEnvelope` does.

        >>> Polygon.from_bbox((0, 1, 2, 3))
        <POLYGON((0 1,0 3,2 3,2 1,0 1))>
        """
        edges = list(bbox)
        if len(edges) != 4:
            raise InvalidValueError(f"a bbox is four numbers, not {len(edges)}")
        west, south, east, north = edges
        ring = [(west, south), (west, north), (east, north), (east, south), (west, south)]
        return cls(ring, srid=srid)


class Triangle(_Rings):
    """A ring of four vertices, the last like the first.

    >>> Triangle([(0, 0), (1, 0), (0, 1), (0, 0)])
    <TRIANGLE((0 0,1 0,0 1,0 0))>
    """

    __slots__ = ()
    _code = 17

    def __init__(
        self, shell: Vertices | Triangle = (), *, dims: str | None = None, srid: int = 0
    ) -> None:
        _construct(self, builder.shell_and_holes(17, shell, None), dims, srid)


class CurvePolygon(Geometry):
    """A polygon whose rings may be curves.

    >>> CurvePolygon(CircularString([(0, 0), (2, 0), (0, 0)]))
    <CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0))>
    """

    __slots__ = ()
    __match_args__ = ("exterior", "interiors")
    _code = 10

    def __init__(
        self,
        shell: Curve | Vertices | CurvePolygon = (),
        holes: Iterable[Curve | Vertices] | None = (),
        *,
        dims: str | None = None,
        srid: int = 0,
    ) -> None:
        _construct(self, builder.shell_and_holes(10, shell, holes), dims, srid)

    @property
    def exterior(self) -> Curve:
        """The shell; an empty ring when there is none."""
        rings: list[Curve] = _members(self)
        return rings[0] if rings else LinearRing.empty(self.dims, self.srid)

    @property
    def interiors(self) -> Sequence[Curve]:
        """The holes."""
        return _members(self)[1:]


class _Collection(Geometry):
    __slots__ = ()
    __match_args__ = ("geoms",)

    def __init__(
        self,
        geoms: Iterable[Geometry | Vertex | Rings] | Geometry | BaseGeometry = (),
        *more: Geometry | BaseGeometry,
        dims: str | None = None,
        srid: int = 0,
    ) -> None:
        if more or (isinstance(geoms, Geometry) and geoms._code != self._code):
            geoms = [geoms, *more]  # type: ignore[list-item]
        _construct(self, geoms, dims, srid)


class MultiPoint(_Collection):
    """Points.

    >>> MultiPoint([Point(1, 2), (3, 4)])
    <MULTIPOINT((1 2),(3 4))>
    """

    __slots__ = ()
    _code = 4

    @property
    def geoms(self) -> Sequence[Point]:
        """The members, decoded anew on each access."""
        return _members(self)


class MultiLineString(_Collection):
    """Lines.

    >>> MultiLineString([[(0, 0), (1, 1)], LineString.empty()])
    <MULTILINESTRING((0 0,1 1),EMPTY)>
    """

    __slots__ = ()
    _code = 5

    @property
    def geoms(self) -> Sequence[LineString]:
        """The members, decoded anew on each access."""
        return _members(self)


class MultiPolygon(_Collection):
    """Polygons. A plain member is a list of rings, a shell alone, or `(shell, holes)`.

    >>> MultiPolygon([[(0, 0), (1, 0), (1, 1), (0, 0)]])
    <MULTIPOLYGON(((0 0,1 0,1 1,0 0)))>
    """

    __slots__ = ()
    _code = 6

    @property
    def geoms(self) -> Sequence[Polygon]:
        """The members, decoded anew on each access."""
        return _members(self)


class GeometryCollection(_Collection):
    """Geometries of any types.

    >>> GeometryCollection([Point(1, 2, srid=4326), Polygon.empty()])
    <SRID=4326;GEOMETRYCOLLECTION(POINT(1 2),POLYGON EMPTY)>
    """

    __slots__ = ()
    _code = 7

    @property
    def geoms(self) -> Sequence[Geometry]:
        """The members, decoded anew on each access."""
        return _members(self)


class CompoundCurve(_Collection):
    """Lines and arcs, joined end to start.

    >>> CompoundCurve([[(-1, 0), (0, 0)], CircularString([(0, 0), (1, 1), (2, 0)])])
    <COMPOUNDCURVE((-1 0,0 0),CIRCULARSTRING(0 0,1 1,2 0))>
    """

    __slots__ = ()
    _code = 9

    @property
    def geoms(self) -> Sequence[LineString | CircularString | NurbsCurve]:
        """The members, decoded anew on each access."""
        return _members(self)


class MultiCurve(_Collection):
    """Lines and curves.

    >>> MultiCurve([CircularString([(0, 0), (1, 1), (2, 0)])])
    <MULTICURVE(CIRCULARSTRING(0 0,1 1,2 0))>
    """

    __slots__ = ()
    _code = 11

    @property
    def geoms(self) -> Sequence[Curve]:
        """The members, decoded anew on each access."""
        return _members(self)


class MultiSurface(_Collection):
    """Polygons with straight or curved rings.

    >>> MultiSurface([CurvePolygon.empty()])
    <MULTISURFACE(CURVEPOLYGON EMPTY)>
    """

    __slots__ = ()
    _code = 12

    @property
    def geoms(self) -> Sequence[Polygon | CurvePolygon | Triangle]:
        """The members, decoded anew on each access."""
        return _members(self)


class PolyhedralSurface(_Collection):
    """Polygons that are the faces of a surface.

    >>> PolyhedralSurface([[(0, 0, 0), (1, 0, 0), (1, 1, 1), (0, 0, 0)]])
    <POLYHEDRALSURFACE Z (((0 0 0,1 0 0,1 1 1,0 0 0)))>
    """

    __slots__ = ()
    _code = 15

    @property
    def geoms(self) -> Sequence[Polygon]:
        """The members, decoded anew on each access."""
        return _members(self)


class Tin(_Collection):
    """A surface of triangles.

    >>> Tin([[(0, 0, 0), (0, 1, 0), (1, 0, 0), (0, 0, 0)]])
    <TIN Z (((0 0 0,0 1 0,1 0 0,0 0 0)))>
    """

    __slots__ = ()
    _code = 16

    @property
    def geoms(self) -> Sequence[Triangle]:
        """The members, decoded anew on each access."""
        return _members(self)


def _construct(value: Geometry, content: Any, dims: str | None, srid: int) -> None:
    base.fill(value, builder.build(value._code, content, dims, srid))


def _curve(data: bytes) -> nurbs.Curve:
    return nurbs.unpack(data, header.body_at(data, 0), kinds.width(header.dims_at(data, 0)))


def _members(value: Geometry) -> list[Any]:
    return [base.wrap(member) for member in walk.parts(value._data)]


for _kind in kinds.KINDS:
    base.enrol(globals()[_kind.name])
    raw.publish(globals()[_kind.name])
raw.publish(Geometry)
raw.publish(LinearRing)
