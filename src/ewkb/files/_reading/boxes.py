"""The `bbox` of a load. PostGIS decides what meets it, and a file's index only narrows the rows."""

from __future__ import annotations

from collections.abc import Sequence
from math import remainder
from typing import Any

import numpy

from ewkb._core import Box2D, Geometry
from ewkb._postgis import Operand, in_view

Bounds = tuple[float, float, float, float]
_STEPS = 65  # of the grid that is projected, along each side
_MARGIN = 0.01  # degrees, for PostGIS's choice of a datum shift, which may differ from pyproj's


def box_condition(box: Box2D, column: str, postgis: str, srid: int, is_spherical: bool) -> str:
    """Return the SQL that is true where a quoted column meets the box, as `in_view` has it."""
    sql = _SqlText(postgis)
    # ST_ForceSFS makes plain geometries of curves and surfaces, which GEOS does not take.
    shape = sql.postgis("ST_Transform", sql.postgis("ST_ForceSFS", sql.cast(column, False)), srid)
    shape = sql.cast(shape, True) if is_spherical else shape
    return in_view(sql, Operand(shape, is_spherical), srid, box)


def bounds_around(box: Box2D, crs: Any, extent: Sequence[float | None] | None) -> Bounds | None:
    """Return bounds around a box of degrees, in the CRS of a file that has this `extent`.

    Return None where they cannot be trusted, as when the box reaches beyond a projection.
    """
    from pyproj import CRS, Transformer
    from pyproj.exceptions import ProjError

    west, east = remainder(box.xmin, 360), remainder(box.xmax, 360)
    west, east = (-180, 180) if box.xmax - box.xmin >= 360 else (west, east + 360 * (west > east))
    left, _, right, _ = extent or [None] * 4
    left, right = -360 if left is None else left, 360 if right is None else right
    try:
        target = CRS.from_user_input(crs)
        if target.equals(CRS(4326), ignore_axis_order=True):  # longitudes may go on past 180
            turns = [t for t in (-720, -360, 0, 360) if west + t <= right and east + t >= left]
            return west + min(turns, default=0), box.ymin, east + max(turns, default=0), box.ymax
        transform = Transformer.from_crs(4326, target, always_xy=True).transform
    except ProjError:
        return None
    if target.is_geographic and max(-left, right, east) > 180:
        return None
    longitudes, latitudes = numpy.meshgrid(
        numpy.linspace(west - _MARGIN, east + _MARGIN, _STEPS),
        numpy.linspace(max(box.ymin - _MARGIN, -90), min(box.ymax + _MARGIN, 90), _STEPS),
    )
    x, y = transform(longitudes, latitudes)
    if not (abs(transform(x, y, direction="INVERSE")[1] - latitudes) < _MARGIN).all():
        return None
    # What lies between the points of the grid is no further from one than its neighbour is.
    dx, dy = (max(abs(numpy.diff(each, axis=axis)).max() for axis in (0, 1)) for each in (x, y))
    return float(x.min() - dx), float(y.min() - dy), float(x.max() + dx), float(y.max() + dy)


class _SqlText:
    """A `SqlBuilder` of plain text. Its constants are only numbers and hex, so none is bound."""

    def __init__(self, schema: str) -> None:
        self._schema = schema

    def postgis(self, name: str, *arguments: str | float) -> str:
        return f"{self._schema}.{name}({', '.join(map(str, arguments))})"

    def builtin(self, name: str, *arguments: str | float) -> str:
        return f"{name}({', '.join(map(str, arguments))})"

    def operator(self, left: str | float, symbol: str, right: str | float) -> str:
        return f"({left} {symbol} {right})"

    def cast(self, shape: str, geography: bool) -> str:
        return f"({shape})::{self._schema}.{'geography' if geography else 'geometry'}"

    def value(self, geometry: Geometry) -> str:
        return self.cast(f"'{geometry.ewkb.hex()}'", False)

    def values(self, geometries: Sequence[Geometry]) -> str:
        return self.array(*map(self.value, geometries))

    def array(self, *shapes: str) -> str:
        return f"ARRAY[{', '.join(shapes)}]"

    def overlaps(self, left: str, right: str) -> str:
        return self.operator(left, f"OPERATOR({self._schema}.&&)", right)

    def overlaps_any(self, shape: str, array: str) -> str:
        return self.overlaps(shape, f"ANY({array})")

    def all_of(self, *conditions: str) -> str:
        return f"({' AND '.join(conditions)})"

    def any_of(self, *conditions: str) -> str:
        return f"({' OR '.join(conditions)})"
