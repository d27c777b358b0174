"""The SQL for a web map's view: a rectangle of meridians and parallels, on any column."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from math import asinh, ceil, cos, hypot, isfinite, radians, remainder, tan
from typing import Any

from ewkb._core import Box2D, Box3D, Geometry, LineString, Point, Polygon, warn_if_reversed
from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError, brief
from ewkb._postgis.sql_builder import E, Operand, SqlBuilder
from ewkb._postgis.units import units_of_code

_DEGREES, _WEB_MERCATOR = 4326, 3857
_MERCATOR_RADIUS = 6378137
_FINE = 256  # segments to a side, which then strays by less than 1e-5 of its length
_FORM = 'a view is west, south, east and north in degrees, as four numbers or "13.1,52.3,13.8,52.7"'


def parse_view(view: object) -> Box2D:
    """Check a view that is given as a `Box2D`, four numbers or text."""
    parts: Any = view.split(",", 4) if isinstance(view, str) else view
    if isinstance(parts, (bytes, bytearray, dict, set)) or not hasattr(parts, "__len__"):
        raise InvalidTypeError(f"{_FORM}, not {brief(view)}")
    try:
        box = Box2D(*map(float, parts))
    except (TypeError, ValueError, OverflowError):
        raise InvalidValueError(f"{_FORM}, not {brief(view)}") from None
    if not all(map(isfinite, box)):
        raise InvalidValueError(f"a view's edges are finite numbers, not {brief(view)}")
    if max(abs(box.ymin), abs(box.ymax)) > 90:
        raise InvalidValueError(
            f"a view's latitudes lie within ±90, but it has {box.ymin} and {box.ymax};"
            " its order is west, south, east, north, in degrees"
        )
    if box.ymin > box.ymax:
        raise InvalidValueError(f"a view's south, {box.ymin}, lies north of its north, {box.ymax}")
    return box


def box_geometry(box: Box2D | Box3D) -> Geometry:
    """Return a box in the plane as PostGIS casts it: a polygon, unless it is a line or a point."""
    warn_if_reversed(box)
    (west, east), (south, north) = sorted([box.xmin, box.xmax]), sorted([box.ymin, box.ymax])
    return _rectangle(Box2D(west, south, east, north), 0)


def in_view(sql: SqlBuilder[E], column: Operand[E], srid: int, view: Box2D) -> E:
    """Return the condition that some of a shape lies in a view that `parse_view` has checked."""
    if column.geography:
        return _geography_in_view(sql, column, srid or _DEGREES, view)
    if not srid:
        raise SRIDError("in_view needs an SRID, and the column has none; declare it with one")
    if srid == _DEGREES:
        return _meets_rectangles(sql, column.expression, view)
    if srid == _WEB_MERCATOR:
        rectangles = (_rectangle(_in_mercator(box), srid) for box in _copies(view, 360))
        return _meets_any(sql, column.expression, [sql.value(each) for each in rectangles])
    return _projected_in_view(sql, column, srid, view)


def _geography_in_view(sql: SqlBuilder[E], column: Operand[E], srid: int, view: Box2D) -> E:
    covers = [sql.cast(_image(sql, _padded(box), srid, 16), True) for box in _pieces(view)]
    near = sql.any_of(*(sql.overlaps(column.expression, cover) for cover in covers))
    flat = _in_degrees(sql, column.as_geometry(sql), srid)
    if column.is_point:
        return sql.all_of(near, _meets_rectangles(sql, flat, view))
    on_globe = column.expression if srid == _DEGREES else sql.cast(flat, True)
    return sql.all_of(near, _meets_on_globe(sql, flat, on_globe, view))


def _projected_in_view(sql: SqlBuilder[E], column: Operand[E], srid: int, view: Box2D) -> E:
    """Bring the view to the column if the projection can show it, or else each row to the view."""
    shape, pieces = column.expression, _pieces(view)
    covers = list(map(_padded, pieces))
    has_image = all(_has_image(box, srid) for box in covers)
    if column.is_point:
        exact = _meets_rectangles(sql, _in_degrees(sql, shape, srid), view)
        if not has_image:
            return exact
        near = (sql.overlaps(shape, image) for image in _images(sql, covers, srid, 32))
        return sql.all_of(sql.any_of(*near), exact)
    if has_image:
        return _meets_any(sql, shape, list(_images(sql, pieces, srid, _FINE)))
    # Up to some kilometres, an edge that is straight in a projection is a great circle too.
    dense = sql.postgis("ST_Segmentize", sql.postgis("ST_CurveToLine", shape), 10_000.0)
    flat = _in_degrees(sql, dense, srid)
    return _meets_on_globe(sql, flat, sql.cast(flat, True), view)


def _meets_on_globe(sql: SqlBuilder[E], flat: E, on_globe: E, view: Box2D) -> E:
    """Test a shape whose edges are great circles: it has a vertex in the view, or meets its border.

    The view is no polygon here, since PostGIS misjudges what lies in one that large.
    """
    borders = [
        sql.cast(_densified(sql, LineString(_corners(box), srid=_DEGREES), _FINE), True)
        for box in _copies(view, 180)
    ]
    has_vertex = _meets_rectangles(sql, sql.postgis("ST_Points", flat), view)
    return sql.any_of(has_vertex, _meets_any(sql, on_globe, borders))


def _meets_rectangles(sql: SqlBuilder[E], shape: E, view: Box2D) -> E:
    """Tables hold longitudes from 0 to 360 too, and shapes that run on past 180."""
    rectangles = [sql.value(_rectangle(box, _DEGREES)) for box in _copies(view, 360)]
    return _meets_any(sql, shape, rectangles)


def _meets_any(sql: SqlBuilder[E], shape: E, areas: list[E]) -> E:
    return sql.any_of(*(sql.postgis("ST_Intersects", shape, area) for area in areas))


def _in_degrees(sql: SqlBuilder[E], shape: E, srid: int) -> E:
    return shape if srid == _DEGREES else sql.postgis("ST_Transform", shape, _DEGREES)


def _images(sql: SqlBuilder[E], boxes: list[Box2D], srid: int, segments: int) -> Iterator[E]:
    """Yield the image of each box, and where that is in degrees, its copies a turn away."""
    for box in boxes:
        yield (image := _image(sql, box, srid, segments))
        if units_of_code(srid).geodetic:
            yield from (sql.postgis("ST_Translate", image, turn, 0.0) for turn in (-360.0, 360.0))


def _image(sql: SqlBuilder[E], box: Box2D, srid: int, segments: int) -> E:
    """Return a box in another system, where its edges are curves."""
    dense = _densified(sql, _rectangle(box, _DEGREES), segments)
    return dense if srid == _DEGREES else sql.postgis("ST_Transform", dense, srid)


def _densified(sql: SqlBuilder[E], outline: Geometry, segments: int) -> E:
    step = max(_size(Box2D(*outline.bounds)) / segments, 0.002)  # which strays by under 1 mm
    return sql.postgis("ST_Segmentize", sql.value(outline), step)


def _copies(view: Box2D, limit: float) -> Iterator[Box2D]:
    """Yield the view at each turn of the globe, as far as it lies within ±`limit` degrees."""
    west, south, east, north = view
    if east - west >= 360:
        yield Box2D(-limit, south, limit, north)
        return
    # Exact, and an edge that lies on the map keeps every bit.
    west, east = remainder(west, 360), remainder(east, 360)
    eastward = 360 if west > east else 0
    for turn in (-720, -360, 0, 360):
        start, end = max(west + turn, -limit), min(east + (turn + eastward), limit)
        if start <= end:
            yield Box2D(start, south, end, north)


def _pieces(view: Box2D) -> list[Box2D]:
    """Cut the view at the antimeridian, and into boxes that geography cannot take inside out."""
    boxes = list(_copies(view, 180))
    return [
        Box2D(west, south, east, north)
        for box in [each for each in boxes if each.xmin < each.xmax] or boxes
        for west, east in pairwise(_steps(box.xmin, box.xmax, ceil((box.xmax - box.xmin) / 90)))
        for south, north in pairwise(_steps(box.ymin, box.ymax, ceil((box.ymax - box.ymin) / 90)))
    ]


def _steps(start: float, end: float, count: int) -> list[float]:
    return [start, *(start + (end - start) * index / count for index in range(1, count)), end]


def _padded(box: Box2D) -> Box2D:
    """Leave room for what a coarse outline cuts off."""
    room = _size(box) / 100 + 1e-6
    west, south, east, north = box
    return Box2D(
        max(west - room, -180), max(south - room, -90), min(east + room, 180), min(north + room, 90)
    )


def _size(box: Box2D) -> float:
    return max(box.xmax - box.xmin, box.ymax - box.ymin)


def _rectangle(box: Box2D, srid: int) -> Geometry:
    west, south, east, north = box
    if west == east and south == north:
        return Point(west, south, srid=srid)
    if west == east or south == north:
        return LineString([(west, south), (east, north)], srid=srid)
    return Polygon(_corners(box), srid=srid)


def _corners(box: Box2D) -> list[tuple[float, float]]:
    west, south, east, north = box
    return [(west, south), (west, north), (east, north), (east, south), (west, south)]


def _in_mercator(box: Box2D) -> Box2D:
    """It keeps a rectangle one. A micrometre more takes in what PROJ rounds the other way."""
    west, east = (_MERCATOR_RADIUS * radians(x) for x in (box.xmin, box.xmax))
    south, north = (_MERCATOR_RADIUS * asinh(tan(radians(y))) for y in (box.ymin, box.ymax))
    return Box2D(west - 1e-6, south - 1e-6, east + 1e-6, north + 1e-6)


def _has_image(box: Box2D, srid: int) -> bool:
    """Return whether a projection shows a box in one piece, so that its outline encloses it.

    Far from its home a projection fails, tears or folds, and `ST_Transform` would raise an error or
    enclose the wrong rows. A grid shows that: it does not come back, or its lines are not smooth.
    """
    from ewkb._interop import reprojection

    try:
        transformer = reprojection.srid_transformer(_DEGREES, srid)
    except SRIDError:  # only the server knows the SRID
        return False
    meridians, parallels = _steps(box.xmin, box.xmax, 12), _steps(box.ymin, box.ymax, 12)
    grid = meridians * len(parallels), [y for y in parallels for _ in meridians]
    moved = transformer.transform(*grid)
    back = transformer.transform(*moved, direction="INVERSE")
    for x, y, back_x, back_y in zip(*grid, *back, strict=True):
        eastward = ((back_x - x + 180) % 360 - 180) * cos(radians(y))
        if not hypot(eastward, back_y - y) < 0.01:  # which NaN is not
            return False
    points, width = list(map(complex, *moved)), len(meridians)
    rows = [points[start : start + width] for start in range(0, len(points), width)]
    return all(
        abs(a + c - 2 * b) < abs(c - a) / 4 + 1e-6
        for line in (*rows, *zip(*rows, strict=True))
        for a, b, c in zip(line, line[1:], line[2:], strict=False)
    )
