"""How PostGIS measures under an SRID: on the globe or in the plane, and in which unit."""

from __future__ import annotations

import re
from functools import lru_cache
from math import isclose, radians
from typing import NamedTuple

from ewkb._errors import SRIDError

# Below the least radius of curvature of any ellipsoid that stands for the earth.
_EARTH = 6.3e6
_METRES = {"m": 1, "km": 1000, "ft": 0.3048, "us-ft": 1200 / 3937, "yd": 0.9144, "link": 0.201168}

UNITS_QUERY = "SELECT proj4text, srtext FROM spatial_ref_sys WHERE srid = %s"


class Units(NamedTuple):
    metres: float | None = None  # in one unit of a result, if that is known
    geodetic: bool = False  # longitude and latitude in degrees, which are measured as geography
    radius: float | None = None  # of a sphere on which no way is longer, if one is known

    def require_metres(self, srid: int) -> float:
        """Return the metres in one unit, or say why they are not known."""
        if self.metres is not None:
            return self.metres
        if srid:
            raise SRIDError(
                f"SRID {srid} is in no known unit of length, nor in degrees; reproject the"
                " geometry to one that is"
            )
        raise SRIDError(
            "metres need an SRID that is known before the query runs; declare the column with one"
        )


KNOWN_UNITS = {0: Units(), 4326: Units(1, True, _EARTH), 3857: Units(1)}


def units_of_row(proj4text: str | None, srtext: str | None) -> Units:
    """Read the answer to `UNITS_QUERY`."""
    terms = dict(re.findall(r"\+(\w+)=(\S+)", proj4text or ""))
    if terms.get("proj") != "longlat":
        factor = terms.get("to_meter")
        return Units(float(factor) if factor else _METRES.get(terms.get("units", "")))
    if 'UNIT["grad"' in (srtext or ""):  # geography would take them for degrees
        return Units()
    return _in_degrees(float(terms.get("a") or terms.get("R") or _EARTH))


@lru_cache(256)
def units_of_code(srid: int) -> Units:
    """Ask PROJ, where no database is at hand."""
    if srid in KNOWN_UNITS:
        return KNOWN_UNITS[srid]
    from ewkb._interop import reprojection

    crs = reprojection.known_crs(srid)
    factor = crs.axis_info[0].unit_conversion_factor  # to metres, or to radians
    if not crs.is_geographic:
        return Units(factor)
    is_degrees = isclose(factor, radians(1))
    return _in_degrees(crs.ellipsoid.semi_major_metre) if crs.ellipsoid and is_degrees else Units()


def _in_degrees(semi_major_axis: float) -> Units:
    return Units(1, True, _EARTH if semi_major_axis >= _EARTH else None)
