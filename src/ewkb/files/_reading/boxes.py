"""The `bbox` of a load. PostGIS decides what meets it, and a file's index only narrows the rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy

from ewkb._errors import InvalidValueError, brief
from ewkb._wording import option, option_name

Bounds = tuple[float, float, float, float]
_STEPS = 65  # of the grid that is projected, along each side
_MARGIN = 0.01  # degrees, for PostGIS's choice of a datum shift, which may differ from pyproj's


class Box(NamedTuple):
    """Degrees. One whose west is greater than its east crosses the antimeridian."""

    west: float
    south: float
    east: float
    north: float

    @classmethod
    def of(cls, given: str | Sequence[float]) -> Box:
        try:
            box = cls(*map(float, given.split(",") if isinstance(given, str) else given))
        except (TypeError, ValueError):
            raise InvalidValueError(
                f"{option_name('bbox')} is four numbers, west, south, east and north, not"
                f" {brief(given)}"
            ) from None
        west, south, east, north = box
        if not (-180 <= west <= 360 and -180 <= east <= 360 and -90 <= south <= north <= 90):
            raise InvalidValueError(
                f"{option('bbox', tuple(box))} is not west, south, east and north in degrees;"
                f" for a box in other units, use {option('where')}"
            )
        return box

    def condition(self, column: str, postgis: str) -> str:
        """Return the SQL that is true where a quoted geometry column meets the box."""
        west, south, east, north = self
        spans = [(west, east)] if west <= east else [(west, max(west, 180)), (-180, east)]
        # ST_ForceSFS makes plain geometries of curves and surfaces, which GEOS does not take.
        geometry = f"{postgis}.ST_ForceSFS({column}::{postgis}.geometry)"
        return " OR ".join(
            f"{postgis}.ST_Intersects({postgis}.ST_Transform({geometry}, 4326),"
            f" {postgis}.ST_MakeEnvelope({left!r}, {south!r}, {right!r}, {north!r}, 4326))"
            for left, right in spans
        )

    def bounds_in(self, crs: Any, srid: int | None) -> Bounds | None:
        """Return bounds around the box in a file's CRS, or in `srid` if it has none.

        Return None where they cannot be trusted, as when the box reaches beyond a projection.
        """
        from pyproj import CRS, Transformer
        from pyproj.exceptions import ProjError

        west, south, east, north = self
        try:
            target = CRS.from_user_input(crs or srid)
            if target.equals(CRS(4326), ignore_axis_order=True):
                return self if west <= east else (-180, south, 360, north)
            transform = Transformer.from_crs(4326, target, always_xy=True).transform
        except ProjError:
            return None
        longitudes, latitudes = numpy.meshgrid(
            numpy.linspace(west - _MARGIN, east + _MARGIN + 360 * (west > east), _STEPS),
            numpy.linspace(max(south - _MARGIN, -90), min(north + _MARGIN, 90), _STEPS),
        )
        x, y = transform(longitudes, latitudes)
        if not numpy.isfinite([x, y]).all():
            return None
        back = transform(x, y, direction="INVERSE")[1]
        if not (abs(back - latitudes) < _MARGIN).all():
            return None
        if target.is_geographic and max(west, east) > 180:  # PROJ has wrapped the longitudes
            return None
        # What lies between the points of the grid is no further from one than its neighbour is.
        dx, dy = (max(abs(numpy.diff(v, axis=axis)).max() for axis in (0, 1)) for v in (x, y))
        return float(x.min() - dx), float(y.min() - dy), float(x.max() + dx), float(y.max() + dy)
