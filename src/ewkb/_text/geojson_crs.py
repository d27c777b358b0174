"""The SRID that a GeoJSON `crs` member names."""

from __future__ import annotations

from ewkb._errors import DecodeError, EncodedSRIDError, SRIDError, brief
from ewkb._wkb import srids

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Of a compound system the first part is the horizontal one, and PostGIS has no place for another.
_NAME = r"""(?iax)
    (?: urn:(?:x-)?(?:ogc|opengis):(?:def:)?crs: | (?P<compound>urn:ogc:def:crs,crs:)
      | (?P<query>https?://www\.opengis\.net/def/crs-compound\?1=)?
        https?://www\.opengis\.net/def/crs/ )?
    (?: (?:EPSG|ESRI|spatialreferencing\.org)[:/](?:[\d.]*+[:/])?(?P<code>\d{1,18})
      | (?:OGC[:/](?:[\d.]*+[:/])?)?CRS:?84h? )
    (?(compound),crs:.+|(?(query)&2=.+|(?:\+(?:EPSG:)?\d{1,18})?))
"""


def name_of(srid: int) -> str:
    """Name an SRID as `ST_AsGeoJSON` does."""
    return f"{srids.authority(srid)}:{srid}"


def member(srid: int) -> bytes:
    """Return a comma and the `crs` member."""
    return b',"crs":{"type":"name","properties":{"name":"%s"}}' % name_of(srid).encode()


def srid_named(crs: Any, stand_in: int) -> int:
    """Return the SRID; a null `crs` is 0. `stand_in`, unless it is -1, replaces a bad one."""
    try:
        return 0 if crs is None else srids.check(_code(crs))
    except (DecodeError, SRIDError) as error:
        if stand_in >= 0:
            return stand_in
        if isinstance(error, SRIDError):
            raise EncodedSRIDError(f"invalid GeoJSON: {error}") from None
        raise


def _code(crs: Any) -> int:
    import re

    name = crs
    if hasattr(crs, "get") and hasattr(properties := crs.get("properties"), "get"):
        by_code = isinstance(crs.get("type"), str) and crs["type"] == "EPSG"
        name = properties.get("code" if by_code else "name", crs)
        if by_code and isinstance(name, str) and name.isdecimal():
            name = f"EPSG:{name}"
    if type(name) is int:
        return name
    match = re.fullmatch(_NAME, name) if isinstance(name, str) else None
    if match is None:
        raise DecodeError(
            f"expected a crs such as 'EPSG:3857', found {brief(name)};"
            " from_geojson's srid= stands in for it"
        )
    return int(match["code"] or 4326)
