"""SRIDs to and from pyproj, through `spatial_ref_sys`: not every SRID is an EPSG code."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from psycopg import Connection, sql
from pyproj import CRS
from pyproj.exceptions import CRSError

from ewkb._errors import SRIDError
from ewkb._postgis import decoded
from ewkb.psycopg import _fetch as fetch


class Systems:
    """The reference systems of one database."""

    def __init__(self, conn: Connection[Any], quoted_schema: str) -> None:
        self._conn = conn
        self._table = sql.SQL(f"{quoted_schema}.spatial_ref_sys")
        self._known: dict[int, CRS | None] = {0: None}

    def crs(self, srid: int) -> CRS | None:
        if srid not in self._known:
            rows = self._select("srid = {}", srid)
            self._known[srid] = _crs_of(*rows[0]) if rows else None
            if self._known[srid] is None:
                message = f"spatial_ref_sys does not define SRID {srid}, so the frame has no CRS"
                warnings.warn(message, stacklevel=2)
        return self._known[srid]

    def srid(self, crs: CRS) -> int:
        for row in self._candidates(crs):
            found = _crs_of(*row)
            if found is not None and found.equals(crs, ignore_axis_order=True):
                return int(row[0])
        raise SRIDError(
            f"no SRID in spatial_ref_sys matches the CRS {crs.to_string()[:200]!r};"
            " add a row for it there, or reproject the frame with to_crs"
        )

    def _candidates(self, crs: CRS) -> Iterator[tuple[Any, ...]]:
        """The rows that its authority codes name, 4326 for CRS84, then the database's own."""
        exact = crs.to_authority(min_confidence=100)
        if exact and exact[1].isdigit():
            yield from self._select("srid = {}", int(exact[1]))  # the usual case, by the index
        names = [exact] if exact else [m[:2] for m in crs.list_authority(min_confidence=25)]
        for authority, code in [*names, ("EPSG", "4326")]:
            named = "upper(auth_name) = {} AND auth_srid::text = {}"
            yield from self._select(named, authority, code)
        own = "auth_srid IS DISTINCT FROM srid OR coalesce(auth_name, '') NOT IN ('EPSG', 'ESRI')"
        yield from self._select(f"{own} OR srid > 200000")

    def _select(self, condition: str, *values: object) -> list[tuple[Any, ...]]:
        query = sql.SQL(
            "SELECT srid, auth_name, auth_srid, srtext, proj4text FROM {} WHERE {}"
            " ORDER BY srid IS DISTINCT FROM auth_srid, srid"
        ).format(self._table, sql.SQL(condition).format(*values))
        return [tuple(map(decoded, row)) for row in fetch(self._conn, query)]


def _crs_of(srid: int, authority: str | None, code: int | None, *texts: str | None) -> CRS | None:
    """Try the definitions in the order in which ST_Transform does."""
    for definition in (f"{authority}:{code}" if authority and code else None, *texts):
        if definition and definition.strip():
            with suppress(CRSError):
                return CRS.from_user_input(definition)
    return None
