"""Check a client's geometry for all that the server would refuse, or store in the wrong place."""

from __future__ import annotations

from itertools import pairwise
from math import cos, hypot, radians, sin
from operator import add

from ewkb._core import Geometry
from ewkb._errors import InvalidValueError, MissingExtraError, SRIDError
from ewkb._interop import as_geometry
from ewkb._postgis import Column, units_of_code
from ewkb._text import rfc7946
from ewkb._wkb import kinds, rules, walk

_ROUNDING = 1e-10  # degrees that a reprojection may overshoot by, and that PostGIS rounds off


def storable(column: Column, cell: object) -> Geometry:
    """Return the value as the column would store it, or raise an `ewkb.Error`."""
    given = as_geometry(cell)
    rules.check(given.ewkb)  # WKB may have an open ring, which is stored and fails later
    rfc7946.check_fits(given.ewkb)
    if column.reproject and _is_in_degrees(given.srid):
        _check_degrees(given)  # PROJ would wrap a longitude
    value = column.fit(given)
    if column.geography:
        value = value.with_srid(value.srid or 4326)
        if not (column.srid or _is_in_degrees(value.srid)):
            raise SRIDError(
                f"column is {column.sql}, but SRID {value.srid} is not known to be in degrees"
            )
    if column.geography or _is_in_degrees(value.srid):
        _check_degrees(value)
    _check_parts(column, value.ewkb)
    return value


def _is_in_degrees(srid: int) -> bool:
    try:
        return units_of_code(srid).geodetic
    except (MissingExtraError, SRIDError):  # without pyproj, or for a system of the database's own
        return False


def _check_degrees(value: Geometry) -> None:
    for longitude, latitude, *_ in walk.vertices(value.ewkb):
        if abs(longitude) > 180 + _ROUNDING or abs(latitude) > 90 + _ROUNDING:
            raise InvalidValueError(
                "expected a longitude within ±180 and then a latitude within ±90, found"
                f" {longitude} and {latitude}"
            )


def _check_parts(column: Column, data: bytes) -> None:
    """Refuse, at any depth, the types and the edges that the column cannot hold."""
    kind = kinds.get(data[1])
    if column.geography and not kind.simple:
        raise InvalidValueError(f"column is {column.sql}, which cannot hold a {kind.name}")
    if kind.is_nurbs and column.code != kind.code:
        raise InvalidValueError("only PostGIS 3.7 stores a NurbsCurve, so its column must name it")
    if kind.has_members or kind.has_rings:
        for part in walk.parts(data):
            _check_parts(column, part)
    elif column.geography:
        for start, end in pairwise(map(_direction, walk.vertices(data))):
            if hypot(*map(add, start, end)) < 1e-12:  # an index or a measure would raise
                raise InvalidValueError(
                    "an edge joins opposite points of the globe, so its course is not defined;"
                    " add a vertex between them"
                )


def _direction(vertex: tuple[float, ...]) -> tuple[float, float, float]:
    """Return the unit vector from the centre of the globe to a vertex."""
    longitude, latitude = radians(vertex[0]), radians(vertex[1])
    return cos(latitude) * cos(longitude), cos(latitude) * sin(longitude), sin(latitude)
