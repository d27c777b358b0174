"""Query results as GeoDataFrames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas
from geopandas import GeoDataFrame
from geopandas.array import GeometryArray

from ewkb._errors import InvalidValueError
from ewkb._frames import reader_for, restored
from ewkb._link import Statement, finish
from ewkb._tables import connection, reading

_COMMENTS_QUERY = """
SELECT objoid::int8, objsubid, description FROM pg_catalog.pg_description
WHERE objoid = ANY (%s::oid[]) AND classoid = 'pg_catalog.pg_class'::regclass
"""


def read_frame(
    conn: connection.Connectable,
    query: connection.Query,
    params: Any = None,
    *,
    geometry: str | None = None,
) -> GeoDataFrame:
    """Run a query and return its rows, with every geometry column in its CRS.

    `geometry` names the active geometry column; the default is the first.

        frame = read_frame(conn, "SELECT * FROM countries WHERE continent = %s", ["Africa"])
    """
    with connection.connect(conn) as link:
        request = connection.request(conn, query, params)
        return finish(reading.read_whole(link, request, reader_for, _Framer(geometry).frame))


async def read_frame_async(
    conn: connection.AsyncConnectable,
    query: connection.Query,
    params: Any = None,
    *,
    geometry: str | None = None,
) -> GeoDataFrame:
    """Do what `read_frame` does, on an asynchronous connection or engine.

    frame = await read_frame_async(conn, "TABLE countries")
    """
    async with connection.connect_async(conn) as link:
        request = connection.request(conn, query, params)
        return await reading.read_whole(link, request, reader_for, _Framer(geometry).frame)


def iter_frames(
    conn: connection.Connectable,
    query: connection.Query,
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
    reading.check_size("chunk_size", chunk_size)
    yield from reading.read_parts(
        conn, query, params, chunk_size, reader_for, _Framer(geometry).frame
    )


class _Framer:
    def __init__(self, active: str | None) -> None:
        self._active = active
        self._notes: dict[tuple[int, int], str] | None = None

    async def frame(self, result: reading.Result, statement: Statement | str) -> GeoDataFrame:
        columns = [reader.column for reader in result.readers]
        self._choose([column.name for column in columns if column.type.is_shape], columns)
        if self._notes is None:
            tables = list({column.origin[0] for column in columns} - {0})
            rows = await result.link.fetch(_COMMENTS_QUERY, [tables]) if tables else []
            self._notes = {(table, number): note for table, number, note in rows}
        data, spatial = {}, []
        pulled = await result.pull(statement)
        index = pandas.RangeIndex(result.start, result.start + result.count)
        for column, taken in zip(columns, pulled, strict=True):
            if isinstance(taken, GeometryArray):
                spatial.append(column.name)
            else:
                taken = taken if column.process else restored(taken, self._notes.get(column.origin))
                taken.index = index  # the same object, so that pandas aligns nothing
            data[column.name] = taken
        active = self._choose(spatial, columns)
        return GeoDataFrame(pandas.DataFrame(data, index, copy=False), geometry=active, copy=False)

    def _choose(self, spatial: list[str], columns: list[reading.ResultColumn]) -> str:
        active = self._active or next(iter(spatial), "")
        if active not in spatial:
            named, names = f" named {active!r}" if active else "", [each.name for each in columns]
            raise InvalidValueError(f"the result has no geometry column{named} in {names}")
        return active
