"""The SQL for distances: exact first, then narrowed to what an index can find.

Longitude and latitude are measured as geography, which the ordinary index of a geometry column
does not serve. A column of points is therefore searched by boxes in degrees as well. Other shapes
cannot be: on the globe an edge bulges out of its box. They need an index on the cast.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import lru_cache
from math import asin, cos, degrees, isfinite, radians, remainder, sin
from numbers import Integral
from typing import Generic, NamedTuple

from ewkb._core import Geometry, LineString, Point, make
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._postgis.sql_builder import E, Operand, SqlBuilder
from ewkb._postgis.units import Units

_LINE = struct.Struct("<B3I4d")  # the EWKB of a line with an SRID and two vertices
_FAR = 1e300
_ROUNDING = 1e-9  # in degrees
_NUDGE = (1.3e-8, 1.7e-8, 1 - 1.1e-9, 1 - 1.1e-9)  # a shift, and a scale that keeps it on the map


class _Cap(NamedTuple):
    """A circle on the sphere, in degrees."""

    longitude: float
    latitude: float
    radius: float


class Distances(Generic[E]):
    """The distances from a column to an origin in the same SRID, in the unit of `units`."""

    def __init__(
        self, sql: SqlBuilder[E], column: Operand[E], origin: Operand[E], srid: int, units: Units
    ) -> None:
        self._sql, self._column, self._origin, self._srid = sql, column, origin, srid
        self.on_globe = units.geodetic or column.geography or origin.geography
        self._sides = [
            side.as_geography(sql) if self.on_globe else side.expression
            for side in (column, origin)
        ]
        self._cap = _cap_around(origin.value) if origin.value is not None else None
        # Finding the centre of another column's shape would cost more than it saves.
        is_cheap = origin.is_point or origin.is_parameter
        has_centre = is_cheap if origin.value is None else self._cap is not None
        uses_boxes = column.is_point and not column.geography and has_centre
        # At least as many degrees as a metre spans, if the column is searched by boxes.
        self._per_metre = degrees(1 / units.radius) if units.radius and uses_boxes else None
        # PostGIS sizes a search on geography for the earth, whatever the SRID.
        self.can_seed = units.radius is not None

    def column_geometry(self) -> E:
        return self._column.as_geometry(self._sql)

    def distance(self) -> E:
        return self._sql.postgis("ST_Distance", *self._sides)

    def within(self, distance: E | float) -> E:
        """Return `ST_DWithin`, behind the boxes that bring the index in."""
        sql = self._sql
        exact = sql.postgis("ST_DWithin", *self._sides, distance)
        if self._per_metre is None:
            return exact
        if self._cap is not None and isinstance(distance, (int, float)):
            reach = min(180, self._cap.radius + max(distance, 0) * self._per_metre + _ROUNDING)
            boxes = sql.values(_boxes_over(self._cap._replace(radius=reach), self._srid))
        else:
            boxes = self._boxes(distance, self._per_metre)
        return sql.all_of(sql.overlaps_any(self._column.expression, boxes), exact)

    # `nearest` takes two steps on the globe, where `<->` ranks in degrees or on a sphere. The first
    # k rows by `<->` are its seed. The true k nearest are no farther than the farthest of those.

    def seed_order(self) -> list[E]:
        """Return the two sides of the `<->` that an index serves."""
        if self._per_metre is not None:
            return [self._column.expression, self._centre()]
        if not self.on_globe:
            return self._sides
        # A geography index fails with "index returned tuples in wrong order" on a row that is the
        # origin but for rounding, as 180 is -180. Any rows make a seed, so it starts a little off.
        sql = self._sql
        moved = sql.postgis("ST_TransScale", self._origin.as_geometry(sql), *_NUDGE)
        return [self._sides[0], sql.cast(moved, True)]

    def within_seed(self, farthest: E, select_from_seed: Callable[[E], E]) -> E:
        """Return a condition that the k nearest meet, and that an index serves.

        `farthest` is the aggregate over the seed's distances, and `select_from_seed` makes a scalar
        subquery of an expression that holds it.
        """
        sql = self._sql
        if self._per_metre is not None:
            boxes = select_from_seed(self._boxes(farthest, self._per_metre))
            return sql.overlaps_any(self._column.expression, boxes)
        # `ST_DWithin` and `ST_Distance` take different ways to a distance.
        roomy = sql.operator(sql.operator(farthest, "*", 1.01), "+", 0.001)
        return sql.postgis("ST_DWithin", *self._sides, select_from_seed(roomy))

    def _centre(self) -> E:
        if self._cap is not None:
            return self._sql.value(Point(self._cap.longitude, self._cap.latitude, srid=self._srid))
        folded = self._folded_origin()
        return folded if self._origin.is_point else self._sql.postgis("ST_Centroid", folded)

    def _folded_origin(self) -> E:
        """The way through geography brings it onto the map."""
        return self._sql.cast(self._sides[1], False)

    def _boxes(self, metres: E | float, per_metre: float) -> E:
        """Do in SQL what `_boxes_over` does, for a centre or a distance that only SQL knows."""
        sql, cap, centre = self._sql, self._cap, self._centre()
        latitude: E | float
        turn: E | float
        if cap is None:
            latitude = sql.builtin("abs", sql.postgis("ST_Y", centre))
            turn = sql.operator(sql.builtin("sign", sql.postgis("ST_X", centre)), "*", -360.0)
        else:
            latitude, turn = abs(cap.latitude), -360.0 if cap.longitude > 0 else 360.0
        reach = sql.operator(metres, "*", per_metre)
        reach = sql.operator(reach, "+", (cap.radius if cap else 0) + _ROUNDING)
        if cap is None and not self._origin.is_point:
            # Doubled, a cap that is too large to be convex covers the globe.
            spread = sql.postgis("ST_MaxDistance", centre, self._folded_origin())
            reach = sql.operator(reach, "+", sql.operator(spread, "*", 2.0))
        # At a pole the cosine is so small that the box spans every longitude.
        poleward = sql.builtin("least", sql.operator(reach, "+", latitude), 90 - _ROUNDING / 1000)
        half = sql.operator(reach, "/", sql.builtin("cosd", poleward))
        box = sql.postgis("ST_Expand", centre, half, reach)
        both = sql.array(box, sql.postgis("ST_Translate", box, turn, 0.0))
        return sql.builtin("array_cat", both, sql.values(_off_the_map(self._srid)))


def check_nearest(origin: Geometry | None, count: int) -> None:
    """Refuse arguments that have no nearest rows. `origin` is None for an expression."""
    if not isinstance(count, (int, Integral)):
        raise InvalidTypeError(f"nearest takes a number of rows, not {brief(count)}")
    if not 0 <= count < 2**63:
        raise InvalidValueError(f"nearest takes a number of rows from 0 up, not {brief(count)}")
    if origin is not None and not all(map(isfinite, origin.bounds)):
        raise InvalidValueError(f"nothing is nearest to {origin!r}, which has no finite place")


def _cap_around(shape: Geometry) -> _Cap | None:
    """Return a cap that holds the vertices. Being small, it is convex, and holds the edges too."""
    west, south, east, north = shape.bounds
    latitude = (south + north) / 2
    if not isfinite(west + east + latitude):
        return None
    # No vertex is farther than the way along the centre's parallel and then along a meridian.
    radius = (east - west) / 2 * cos(radians(latitude)) + (north - south) / 2
    return _Cap(remainder((west + east) / 2, 360), latitude, radius) if radius < 60 else None


def _boxes_over(cap: _Cap, srid: int) -> list[Geometry]:
    south, north = cap.latitude - cap.radius, cap.latitude + cap.radius
    if max(north, -south) >= 90:
        spans = [(-180.0, 180.0)]
    else:
        half = degrees(asin(min(sin(radians(cap.radius)) / cos(radians(cap.latitude)), 1)))
        middles = (cap.longitude + turn for turn in (-360, 0, 360))
        spans = [(x - half, x + half) for x in middles if abs(x) <= 180 + half]
    boxes = [_diagonal(west, south, east, north, srid) for west, east in spans]
    return [*boxes, *_off_the_map(srid)]


@lru_cache(64)
def _off_the_map(srid: int) -> tuple[Geometry, ...]:
    """The cast to geography folds what lies beyond the edges of the map to somewhere on it."""
    return (
        _diagonal(-_FAR, -_FAR, -180, _FAR, srid),
        _diagonal(180, -_FAR, _FAR, _FAR, srid),
        _diagonal(-180, -_FAR, 180, -90, srid),
        _diagonal(-180, 90, 180, _FAR, srid),
    )


def _diagonal(west: float, south: float, east: float, north: float, srid: int) -> Geometry:
    """Return the smallest geometry that has this box. The constructor takes many times as long."""
    return make(LineString, _LINE.pack(1, 0x20000002, srid, 2, west, south, east, north))
