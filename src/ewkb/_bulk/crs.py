"""SRIDs to and from pyproj, through `spatial_ref_sys`: not every SRID is an EPSG code."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from concurrent.futures import Future
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from psycopg.errors import InsufficientPrivilege

from ewkb._bulk.catalog import find_postgis
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._db.statement_queue import PendingRows
from ewkb._errors import SRIDError, warn
from ewkb._wkb import srids

if TYPE_CHECKING:  # pyproj is slow to import, and a load of CSV or GeoJSON has no CRS to look up
    from pyproj import CRS

    from ewkb._interop import reference_systems

_OWN = """auth_srid IS DISTINCT FROM srid OR coalesce(auth_name, '') NOT IN ('EPSG', 'ESRI')
    OR srid > 200000"""


class Definition(NamedTuple):
    """A CRS, whose PROJJSON any thread can have."""

    crs: CRS
    projjson: str

    def to_json(self) -> str:
        return self.projjson


class Systems:
    """The reference systems of one database."""

    def __init__(self, db: BulkConnection, quoted_schema: str) -> None:
        self._db = db
        self._select = (
            "SELECT srid, auth_name, auth_srid, srtext, proj4text"
            f" FROM {quoted_schema.replace('%', '%%')}.spatial_ref_sys WHERE"
        )

    def ask(self, srid: int) -> PendingRows:
        """Queue the query for an SRID's row, so that it shares a round trip with other work."""
        return self._db.queue_query_once(f"{self._select} srid = %s", [srid], may_be_denied=True)

    async def definition(self, srid: int) -> Definition | None:
        """Return None for SRID 0, and for one that is not defined."""
        try:
            rows = await self._rows([srid]) if srid else []
        except InsufficientPrivilege:
            if found := coded_definition(srid):
                _warn_of_code(srid)
            return found
        return _definition(*rows[0][1:]) if rows else None

    async def crs(self, srid: int) -> CRS | None:
        found = await self.definition(srid)
        return found.crs if found else None

    async def srid(self, definition: Any, likely: Iterable[int] = ()) -> int:
        """Find the SRID of whatever pyproj reads. Of several that fit, a `likely` one wins."""
        from ewkb._interop import reference_systems

        search = reference_systems.Search(definition, likely)
        try:
            for wanted in search.steps():
                if srid := search.choose(wanted, await self._candidates(wanted)):
                    return srid
        except InsufficientPrivilege:
            if not (srid := search.by_code()):
                raise SRIDError(
                    f"the CRS {search.crs.name!r} has no EPSG or ESRI code, and this role may not"
                    " look it up; grant it SELECT on spatial_ref_sys"
                ) from None
            _warn_of_code(srid)
            return srid
        raise search.failure()

    async def _candidates(self, wanted: reference_systems.Wanted) -> list[tuple[Any, ...]]:
        if not wanted.codes and not wanted.own:
            return await self._rows(wanted.srids)
        query = (
            f"{self._select} srid = ANY(%s::int[])"
            " OR upper(auth_name) || ':' || auth_srid = ANY(%s::text[])"
        )
        async with self._db.locked():
            return await self._db.queue_query_once(
                f"{query} OR {_OWN}" if wanted.own else query,
                [wanted.srids, wanted.codes],
                may_be_denied=True,
            )

    async def _rows(self, wanted: Iterable[int]) -> list[tuple[Any, ...]]:
        async with self._db.locked():
            return [row for asked in list(map(self.ask, wanted)) for row in await asked]


def _warn_of_code(srid: int) -> None:
    warn(
        f"this role may not read spatial_ref_sys, so SRID {srid} is taken to be"
        f" {srids.authority(srid)}:{srid}; grant it SELECT on that table"
    )


async def warn_of_dynamic_crs(
    db: BulkConnection,
    column: str,
    sources: Iterable[int],
    target: int,
    category: type[Warning] = UserWarning,
) -> None:
    """Warn if `ST_Transform` from any of the SRIDs `sources` to `target` depends on the epoch.

    PostGIS has no epoch to give PROJ. It moves points as if in the year 0, which in ITRF2014 is
    fifty metres of continental drift, and other geometries as if near the transformation's epoch.
    """
    if not (moved := sorted(set(sources) - {0, target})):
        return
    from ewkb._interop import reference_systems

    systems = Systems(db, await find_postgis(db))
    async with db.locked():
        for srid in (target, *moved):  # in one round trip
            systems.ask(srid)
        for srid in moved:
            one, other = await systems.crs(srid), await systems.crs(target)
            if one and other and (dynamic := reference_systems.dynamic_of(one, other)):
                warn(
                    f"column {column!r}: {dynamic.name} is a dynamic CRS, and ST_Transform knows no"
                    f" epoch, so from SRID {srid} to {target} points may land tens of metres off;"
                    " reproject the data first, with pyproj or to_crs",
                    category,
                )


@lru_cache(256)
def _definition(*row: Any) -> Definition | None:
    from ewkb._interop import reference_systems

    found: Future[Definition | None] = Future()

    def read() -> None:
        try:
            crs = reference_systems.defined(*row)
            found.set_result(None if crs is None else Definition(crs, crs.to_json()))
        except Exception as error:
            found.set_exception(error)

    # On a thread that Python did not start, such as DuckDB's, pyproj frees its context after each
    # callback, and crashes when it is used in the next. Only the main thread is surely not one.
    if threading.get_ident() == threading.main_thread().ident:
        read()
    else:
        threading.Thread(target=read).start()
    return found.result()


def coded_definition(srid: int) -> Definition | None:
    """Without `spatial_ref_sys`, an SRID can only be taken for an EPSG or ESRI code."""
    return _definition(srids.authority(srid), srid)


def srid_of(conn: Any, crs: Any) -> int:
    """Find the SRID of a CRS, on a synchronous psycopg connection."""
    return run_sync(_ask(conn, Systems.srid, crs))  # type: ignore[no-any-return]


def crs_of(conn: Any, srid: int) -> CRS | None:
    return run_sync(_ask(conn, Systems.crs, srid))  # type: ignore[no-any-return]


async def _ask(conn: Any, method: Any, argument: Any) -> Any:
    db = BulkConnection(conn)
    return await method(Systems(db, await find_postgis(db)), argument)
