"""Rows as a GeoJSON FeatureCollection, and geometries for other JSON encoders."""

from __future__ import annotations

from ewkb._core import to_geojson
from ewkb._errors import InvalidTypeError, brief
from ewkb._interop.convert import as_geometry, is_geometry
from ewkb._text import geojson_writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Iterator
    from typing import Any, overload

    from ewkb._interop.features.writer import FeatureWriter


def json_default(value: object, *, fallback: Callable[[Any], Any] | None = None) -> Any:
    """Give an encoder's `default=` the GeoJSON of a geometry.

    Dates, decimals and UUIDs become text, unless there is a `fallback` for all other values.

    >>> import json
    >>> json.dumps({"at": Point(1, 2)}, default=json_default)
    '{"at": {"type": "Point", "coordinates": [1.0, 2.0]}}'
    """
    if is_geometry(value):
        return to_geojson(as_geometry(value))
    if fallback is not None:
        return fallback(value)
    from ewkb._interop.json_values import plain

    return plain(value)


if TYPE_CHECKING:

    @overload
    def feature_collection(
        rows: Iterable[Any],
        *,
        geometry: str | None = None,
        id: str | None = None,
        precision: int | None = None,
        rewind: bool = False,
        bbox: bool = False,
    ) -> Iterator[bytes]: ...

    @overload
    def feature_collection(
        rows: AsyncIterable[Any],
        *,
        geometry: str | None = None,
        id: str | None = None,
        precision: int | None = None,
        rewind: bool = False,
        bbox: bool = False,
    ) -> AsyncIterator[bytes]: ...


def feature_collection(
    rows: Iterable[Any] | AsyncIterable[Any],
    *,
    geometry: str | None = None,
    id: str | None = None,
    precision: int | None = None,
    rewind: bool = False,
    bbox: bool = False,
) -> Iterator[bytes] | AsyncIterator[bytes]:
    """Stream mappings, rows or ORM objects as one FeatureCollection, in chunks of UTF-8.

    `geometry` and `id` name columns, and the others become properties. Without `geometry` it is
    the one column that holds geometries. Asynchronous rows give an asynchronous iterator.
    `rewind` winds rings as RFC 7946 asks, and `bbox` gives each feature and the whole a box.

    Rows may also be named tuples or dataclasses. An ORM object gives its column attributes, but
    for deferred ones; a Django instance also gives its annotations, with measures in metres or
    square metres. The `geometry` column may hold whatever `as_geometry` takes, or None. If the
    first 1,000 rows have no geometry, the types of a cursor or a SQLAlchemy model tell the column;
    among other rows it is the one that is always None.

    Text stays text, and a `Decimal` is a number with all its digits. Dates, times and durations
    are ISO 8601 text, and UUIDs, addresses and ranges are text. NaN, infinity and bytes are
    spelled as by PostgreSQL's `to_json`. An enum gives its value, and another geometry its
    GeoJSON.

    An unknown SRID counts as 4326. Any other is named on the collection, where GDAL looks, and on
    each geometry, where PostGIS does. A chunk has about 64 kB. An error names the row and leaves
    the document unclosed, so a client cannot take it for the whole.

    >>> chunks = feature_collection([{"name": "Null Island", "at": Point(0, 0)}])
    >>> import json
    >>> json.loads(b"".join(chunks))["features"][0]["properties"]
    {'name': 'Null Island'}
    """
    from collections.abc import AsyncIterable, Iterable, Mapping

    from ewkb._interop.features.writer import FeatureWriter

    for option, name in (("geometry", geometry), ("id", id)):
        if name is not None and not isinstance(name, str):
            raise InvalidTypeError(f"{option} is the name of a column, not {brief(name)}")
    writer = FeatureWriter(rows, geometry, id, geojson_writer.places_of(precision), rewind, bbox)
    if isinstance(rows, Iterable) and not isinstance(rows, (str, bytes, Mapping)):
        return _chunks(rows, writer)
    if isinstance(rows, AsyncIterable):
        return _chunks_async(rows, writer)
    raise InvalidTypeError(f"expected an iterable of rows, found {brief(rows)}")


def _chunks(rows: Iterable[Any], writer: FeatureWriter) -> Iterator[bytes]:
    yield from filter(None, map(writer.add, rows))
    yield writer.finish()


async def _chunks_async(rows: AsyncIterable[Any], writer: FeatureWriter) -> AsyncIterator[bytes]:
    async for row in rows:
        if chunk := writer.add(row):
            yield chunk
    yield writer.finish()
