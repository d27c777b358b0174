"""SRIDs to and from pyproj, through `spatial_ref_sys`: not every SRID is an EPSG code."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from pyproj import CRS

from ewkb._interop import reference_systems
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
            self._known[srid] = reference_systems.defined(*rows[0][1:]) if rows else None
        return self._known[srid]

    async def srid(self, definition: Any, likely: Iterable[int] = ()) -> int:
        """Find the SRID of whatever pyproj reads. Of several that fit, a `likely` one wins."""
        search = reference_systems.Search(definition, likely)
        for wanted in search.steps():
            condition = "srid = ANY(%s::int[])"
            values: list[object] = [wanted.srids]
            if wanted.codes:
                condition += " OR upper(auth_name) || ':' || auth_srid = ANY(%s::text[])"
                values.append(wanted.codes)
            if wanted.own:
                condition += f" OR {_OWN}"
            if srid := search.choose(wanted, await self._select(condition, *values)):
                return srid
        raise search.failure()

    async def _select(self, condition: str, *values: object) -> list[tuple[Any, ...]]:
        return await self._link.fetch(
            f"SELECT srid, auth_name, auth_srid, srtext, proj4text FROM {self._table}"
            f" WHERE {condition}",
            values,
        )


def srid_of(conn: Any, crs: Any) -> int:
    """Find the SRID of a CRS, on a synchronous psycopg connection."""
    return finish(_ask(conn, Systems.srid, crs))  # type: ignore[no-any-return]


def crs_of(conn: Any, srid: int) -> CRS | None:
    return finish(_ask(conn, Systems.crs, srid))  # type: ignore[no-any-return]


async def _ask(conn: Any, method: Any, argument: Any) -> Any:
    link = Link(conn)
    return await method(Systems(link, await find_postgis(link)), argument)
