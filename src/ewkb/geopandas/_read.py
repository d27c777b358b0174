"""Query results as GeoDataFrames."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator
from operator import attrgetter, itemgetter
from typing import Any

import pandas
import psycopg
from geopandas import GeoDataFrame
from geopandas.array import GeometryArray
from psycopg.pq import TransactionStatus
from psycopg.rows import tuple_row

from ewkb._errors import Error, InvalidValueError, SRIDError, add_context
from ewkb._interop import shapely_array
from ewkb._postgis import TYPES_QUERY, decoded, spatial_types, split_typmod
from ewkb.geopandas._connection import Connectable, Query, connect, driver_query
from ewkb.geopandas._crs import Systems
from ewkb.geopandas._dtypes import to_series
from ewkb.psycopg import _fetch as fetch
from ewkb.psycopg import _geometry_type as geometry_type
from ewkb.psycopg import _install as install

_COMMENTS_QUERY = """
SELECT pg_catalog.col_description(relation::oid, number::int4)
FROM unnest(%s::int8[], %s::int8[]) WITH ORDINALITY AS c(relation, number, place) ORDER BY place
"""


def read_frame(
    conn: Connectable, query: Query, params: Any = None, *, geometry: str | None = None
) -> GeoDataFrame:
    """Run a query and return its rows, with every geometry column in its CRS.

    `geometry` names the active geometry column; the default is the first.

        frame = read_frame(conn, "SELECT * FROM countries WHERE continent = %s", ["Africa"])
    """
    with connect(conn) as driver, psycopg.Cursor(driver, row_factory=tuple_row) as cursor:
        framer = _Framer(cursor, *driver_query(conn, query, params), geometry)
        return framer.frame(cursor.fetchall(), 0)


def iter_frames(
    conn: Connectable,
    query: Query,
    params: Any = None,
    *,
    geometry: str | None = None,
    chunk_size: int = 50_000,
) -> Iterator[GeoDataFrame]:
    """Yield a query's rows as frames of `chunk_size`, through a server-side cursor.

    An empty result yields one empty frame.

        for frame in iter_frames(conn, "SELECT * FROM parcels"):
            print(frame.area.sum())
    """
    if not isinstance(chunk_size, int) or chunk_size < 1:
        raise InvalidValueError(f"chunk_size must be a positive integer, not {chunk_size!r}")
    with connect(conn) as driver:
        # A transaction of our own would swallow what the caller writes between two frames.
        hold = driver.autocommit and driver.info.transaction_status == TransactionStatus.IDLE
        name = f"ewkb_{os.urandom(8).hex()}"
        with psycopg.ServerCursor(driver, name, row_factory=tuple_row, withhold=hold) as cursor:
            framer = _Framer(cursor, *driver_query(conn, query, params), geometry)
            start = 0
            while (rows := cursor.fetchmany(chunk_size)) or not start:
                yield framer.frame(rows, start)
                start += chunk_size


class _Framer:
    """Runs a query on a cursor with adapters of its own, and makes frames of its rows."""

    def __init__(
        self, cursor: psycopg.Cursor[Any], query: Any, params: Any, active: str | None
    ) -> None:
        conn = cursor.connection
        types = spatial_types(fetch(conn, TYPES_QUERY))
        install(cursor, types)
        self.systems = Systems(conn, geometry_type(types).quoted_schema)
        # A prepared `SELECT *` would fail once write_frame had replaced its table.
        options = {} if isinstance(cursor, psycopg.ServerCursor) else {"prepare": False}
        result = cursor.execute(query, params, **options).pgresult
        if result is None or not cursor.description:
            raise InvalidValueError("the query returns no columns")

        self.names = [column.name for column in cursor.description]
        if repeated := [name for name, count in Counter(self.names).items() if count > 1]:
            raise InvalidValueError(f"the result has several columns named {repeated}; use AS")
        places = range(len(self.names))
        infos = [cursor.adapters.types.get(result.ftype(place)) for place in places]
        self.type_names = [
            info.name if info and info.oid == result.ftype(place) else ""
            for place, info in enumerate(infos)
        ]
        origins = [list(map(result.ftable, places)), list(map(result.ftablecol, places))]
        self.comments = [decoded(row[0]) for row in fetch(conn, _COMMENTS_QUERY, origins)]

        oids = {each.oid for each in types if each.is_shape}
        self.declared_srids = {
            self.names[place]: split_typmod(result.fmod(place))[2]
            for place in places
            if result.ftype(place) in oids
        }
        self.seen_srids: dict[str, set[int]] = {name: set() for name in self.declared_srids}
        self.active = active or next(iter(self.declared_srids), None)
        if self.active not in self.declared_srids:
            named = f" named {active!r}" if active else ""
            raise InvalidValueError(f"the result has no geometry column{named} in {self.names}")

    def frame(self, rows: list[tuple[Any, ...]], start: int) -> GeoDataFrame:
        columns: dict[str, Any] = {}
        for place, name in enumerate(self.names):
            values = list(map(itemgetter(place), rows))
            if name in self.declared_srids:
                columns[name] = self.geometries(name, values)
            else:
                columns[name] = to_series(values, self.type_names[place], self.comments[place])
        frame = GeoDataFrame(
            pandas.DataFrame(columns, copy=False), geometry=self.active, copy=False
        )
        frame.index = pandas.RangeIndex(start, start + len(rows))
        return frame

    def geometries(self, name: str, values: list[Any]) -> GeometryArray:
        srids = self.seen_srids[name]
        if declared := self.declared_srids[name]:
            srids.add(declared)
        else:
            srids.update(map(attrgetter("srid"), filter(None, values)))
        if len(srids) > 1:
            raise SRIDError(
                f"column {name!r} mixes the SRIDs {sorted(srids)}, and a frame has one CRS for a"
                " column; reproject with ST_Transform"
            )
        try:
            array = shapely_array(values, "")
        except Error as error:
            add_context(error, f"column {name!r}")
            raise
        return GeometryArray(array, crs=self.systems.crs(max(srids, default=0)))
