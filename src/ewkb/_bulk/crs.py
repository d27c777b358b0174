"""SRIDs to and from pyproj, through `spatial_ref_sys`: not every SRID is an EPSG code."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from concurrent.futures import Future
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from ewkb._bulk.catalog import find_postgis
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb._db.statement_queue import PendingRows
from ewkb._wkb import srids

if TYPE_CHECKING:  # pyproj is slow to import, and a load of CSV or GeoJSON has no CRS to look up
    from pyproj import CRS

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
        """Queue the question for an SRID's row, which the others need not wait for again."""
        return self._db.queue_query_once(f"{self._select} srid = %s", [srid])

    async def definition(self, srid: int) -> Definition | None:
        """Return None for SRID 0, and for one that is not defined."""
        rows = await self._rows([srid]) if srid else []
        return _definition(*rows[0][1:]) if rows else None

    async def crs(self, srid: int) -> CRS | None:
        found = await self.definition(srid)
        return found.crs if found else None

    async def srid(self, definition: Any, likely: Iterable[int] = ()) -> int:
        """Find the SRID of whatever pyproj reads. Of several that fit, a `likely` one wins."""
        from ewkb._interop import reference_systems

        search = reference_systems.Search(definition, likely)
        for wanted in search.steps():
            if wanted.codes or wanted.own:
                rows = await self._db.fetch(
                    f"{self._select} srid = ANY(%s::int[])"
                    " OR upper(auth_name) || ':' || auth_srid = ANY(%s::text[])"
                    + f" OR {_OWN}"
                    * wanted.own,
                    [wanted.srids, wanted.codes],
                )
            else:
                rows = await self._rows(wanted.srids)
            if srid := search.choose(wanted, rows):
                return srid
        raise search.failure()

    async def _rows(self, wanted: Iterable[int]) -> list[tuple[Any, ...]]:
        async with self._db.locked():
            return [row for asked in list(map(self.ask, wanted)) for row in await asked]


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
    """In a database without PostGIS, an SRID can only be an EPSG or ESRI code."""
    return _definition(srids.authority(srid), srid)


def srid_of(conn: Any, crs: Any) -> int:
    """Find the SRID of a CRS, on a synchronous psycopg connection."""
    return run_sync(_ask(conn, Systems.srid, crs))  # type: ignore[no-any-return]


def crs_of(conn: Any, srid: int) -> CRS | None:
    return run_sync(_ask(conn, Systems.crs, srid))  # type: ignore[no-any-return]


async def _ask(conn: Any, method: Any, argument: Any) -> Any:
    db = BulkConnection(conn)
    return await method(Systems(db, await find_postgis(db)), argument)
