"""SRIDs to and from pyproj, through `spatial_ref_sys`: not every SRID is an EPSG code."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any

from pyproj import CRS
from pyproj.exceptions import CRSError

from ewkb._errors import SRIDError
from ewkb._link import Link, finish
from ewkb._rows import find_postgis

_OWN = """auth_srid IS DISTINCT FROM srid OR coalesce(auth_name, '') NOT IN ('EPSG', 'ESRI')
    OR srid > 200000"""


class Systems:
    """The reference systems of one database."""

    def __init__(self, link: Link, quoted_schema: str) -> None:
        self._link = link
        self._table = f"{quoted_schema.replace('%', '%%')}.spatial_ref_sys"
        self._known: dict[int, CRS | None] = {0: None}

    async def crs(self, srid: int) -> CRS | None:
        """Return None for SRID 0, and for one that is not defined."""
        if srid not in self._known:
            rows = await self._select("srid = %s", srid)
            self._known[srid] = _defined(*rows[0][1:]) if rows else None
        return self._known[srid]

    async def srid(self, definition: Any, likely: Iterable[int] = ()) -> int:
        """Find the SRID of whatever pyproj reads. Of several that fit, a `likely` one wins."""
        crs = _parsed(definition)
        for part in _parts(crs):
            for condition, *values in _candidates(part, likely):
                for srid, *columns in await self._select(condition, *values):
                    if (found := _defined(*columns)) is not None and _same(found, part):
                        if part is not crs and crs.is_compound:
                            message = (
                                f"no SRID has the heights of {crs.name!r}; it is stored as {srid}"
                            )
                            warnings.warn(message, stacklevel=2)
                        return int(srid)
        raise SRIDError(
            f"no SRID in spatial_ref_sys matches the CRS {crs.to_string()[:200]!r};"
            " add a row for it there, or reproject the data first"
        )

    async def _select(self, condition: str, *values: object) -> list[tuple[Any, ...]]:
        return await self._link.fetch(
            f"SELECT srid, auth_name, auth_srid, srtext, proj4text FROM {self._table}"
            f" WHERE {condition} ORDER BY srid IS DISTINCT FROM auth_srid, srid",
            values,
        )


def _parts(crs: CRS) -> Iterator[CRS]:
    """Yield the system, then the same without a way to WGS 84 or without its heights."""
    yield crs
    if crs.is_bound and crs.source_crs:
        yield from _parts(crs.source_crs)
    elif crs.is_compound:
        yield from _parts(crs.sub_crs_list[0])


def _candidates(crs: CRS, likely: Iterable[int]) -> Iterator[tuple[Any, ...]]:
    """The rows that its authority codes name, 4326 for CRS84, then the database's own."""
    yield from (("srid = %s", srid) for srid in likely if srid)
    if isinstance(code := crs.to_json_dict().get("id", {}).get("code"), int):
        yield "srid = %s", code  # the usual case
    exact = crs.to_authority(min_confidence=100)
    if exact and exact[1].isdigit():
        yield "srid = %s", int(exact[1])
    names = [exact] if exact else [match[:2] for match in crs.list_authority(min_confidence=25)]
    for authority, code in [*names, ("EPSG", "4326")]:
        yield "upper(auth_name) = %s AND auth_srid::text = %s", authority, code
    yield (_OWN,)


def _same(one: CRS, other: CRS) -> bool:
    """In PostGIS x is the easting, whichever axis a definition puts first."""
    if one.equals(other, ignore_axis_order=True):
        return True
    if not all(map(_is_a_map, (one, other))):
        return False
    try:  # ESRI's WKT has no order of axes
        first, second = (CRS(each.to_wkt("WKT1_ESRI")) for each in (one, other))
    except CRSError:
        return False
    return first.equals(second)


def _is_a_map(crs: CRS) -> bool:
    directions = sorted(axis.direction for axis in crs.axis_info)
    return crs.is_projected and not crs.is_bound and directions == ["east", "north"]


@lru_cache(256)
def _defined(authority: str | None, code: int | None, *texts: str | None) -> CRS | None:
    """Try the definitions in the order in which ST_Transform does."""
    for definition in (f"{authority}:{code}" if authority and code else None, *texts):
        if definition and definition.strip():
            with suppress(CRSError):
                return CRS.from_user_input(definition)
    return None


def srid_of(conn: Any, crs: Any) -> int:
    """Find the SRID of a CRS, on a synchronous psycopg connection."""
    return finish(_ask(conn, Systems.srid, crs))  # type: ignore[no-any-return]


def crs_of(conn: Any, srid: int) -> CRS | None:
    return finish(_ask(conn, Systems.crs, srid))  # type: ignore[no-any-return]


async def _ask(conn: Any, method: Any, argument: Any) -> Any:
    link = Link(conn)
    return await method(Systems(link, await find_postgis(link)), argument)


def coded_crs(srid: int) -> CRS | None:
    """Without a database, take an SRID for the code that PostGIS's own table has it as."""
    return (_defined("EPSG", srid) or _defined("ESRI", srid)) if srid else None


def code_of(definition: Any, likely: int) -> int:
    """Undo `coded_crs`."""
    crs = _parsed(definition)
    codes = [int(m.code) for m in crs.list_authority(min_confidence=25) if m.code.isdigit()]
    for code in (likely, *codes, 4326):
        if (found := coded_crs(code)) is not None and _same(found, crs):
            return code
    if likely:
        return likely
    raise SRIDError(f"the CRS {crs.name!r} has no EPSG or ESRI code to be its SRID")


def _parsed(definition: Any) -> CRS:
    try:
        return CRS.from_user_input(definition)
    except CRSError:
        raise SRIDError(f"the CRS {str(definition)[:200]!r} is none that PROJ knows") from None
