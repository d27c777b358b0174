"""Boxes in degrees around a point, by which an index on geometry serves a search in metres."""

from __future__ import annotations

from math import asin, cos, degrees, radians, remainder, sin

Box = tuple[float, float, float, float]

_FAR = 1e300
# The cast to geography folds what lies beyond the edges of the map to somewhere on it.
_OFF_THE_MAP = [
    (-_FAR, -_FAR, -180.0, _FAR),
    (180.0, -_FAR, _FAR, _FAR),
    (-180.0, -_FAR, 180.0, -90.0),
    (-180.0, 90.0, 180.0, _FAR),
]


def boxes_around(longitude: float, latitude: float, angle: float) -> list[Box]:
    """Cover every point that lies within `angle`, in radians, on a sphere."""
    reach = degrees(angle) + 1e-9
    south, north = latitude - reach, latitude + reach
    if max(north, -south) >= 90:
        return [(-180.0, south, 180.0, north), *_OFF_THE_MAP]
    half = degrees(asin(min(sin(radians(reach)) / cos(radians(latitude)), 1)))
    middle = remainder(longitude, 360)
    turns = [turn for turn in (-360, 0, 360) if abs(middle + turn) <= 180 + half]
    return [(middle + t - half, south, middle + t + half, north) for t in turns] + _OFF_THE_MAP
