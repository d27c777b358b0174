"""What the writer asks of the data, and the answers for an Arrow stream."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pyarrow

from ewkb._errors import Error, InvalidTypeError, InvalidValueError, add_context
from ewkb._interop import as_geometry
from ewkb._postgis import Column, TableColumn, split_typmod
from ewkb.arrow._crs import Systems
from ewkb.arrow._geoarrow import Geo, geo_of, is_serialised
from ewkb.arrow._wire import Encoder, encoder_for
from ewkb.psycopg import _bulk as bulk

CHUNK_BYTES = 1 << 19  # small enough for the socket to hold while we make the next


class Definition(NamedTuple):
    """A new column. One with `open_dims` takes Z and M if the values turn out to have them."""

    declared: str
    comment: str | None = None
    open_dims: bool = False


class Source:
    """Named columns that come in chunks."""

    total = 0  # rows, if that is known
    parses = False  # whether a cell that has no cast to its column is parsed from its text

    def __init__(self, names: Sequence[str]) -> None:
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise InvalidValueError(f"the data has several columns named {repeated[0]!r}")
        if not names:
            raise InvalidValueError("the data has no columns")
        self.names = list(names)

    async def define(self, link: bulk.Link, name: str) -> Definition:
        raise NotImplementedError

    async def encoder(self, link: bulk.Link, column: TableColumn) -> Encoder:
        """Return what encodes this column's chunks. One named "geometry" gives WKB or WKT."""
        raise NotImplementedError

    def chunks(self, names: list[str]) -> Iterator[list[Any]]:
        raise NotImplementedError


async def shape_type(link: bulk.Link, geography: bool, code: int, dims: int, srid: int) -> str:
    if dims <= 0 and not code and not srid:
        dims = -1
    spelled = Column(geography, code, dims, srid, as_geometry).sql
    return f"{await bulk.find_postgis(link)}.{spelled}"


async def srid_for(link: bulk.Link, name: str, crs: Any, *likely: int) -> int:
    if crs is None or isinstance(crs, int):
        return crs or 0
    try:
        return await Systems(link, await bulk.find_postgis(link)).srid(crs, likely)
    except Error as error:
        add_context(error, f"column {name!r}")
        raise


class StreamSource(Source):
    def __init__(self, data: Any) -> None:
        self._batches: Any
        if isinstance(data, pyarrow.RecordBatchReader):  # directly, so that its errors stay its own
            self._batches = data
        elif hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
            self._batches = _import(data)
        else:
            raise InvalidTypeError(
                "expected Arrow data, which has __arrow_c_stream__ or __arrow_c_array__,"
                f" not {type(data).__name__}"
            )
        self._schema = self._batches.schema
        super().__init__(self._schema.names)
        self.total = getattr(data, "num_rows", 0)
        self.geos = {field.name: geo_of(field, self._schema.metadata) for field in self._schema}

    async def define(self, link: bulk.Link, name: str) -> Definition:
        if (geo := self.geos[name]) is None:
            encoder = encoder_for(self._schema.field(name))
            return Definition(encoder.declared or f"pg_catalog.{encoder.name}")
        srid = await srid_for(link, name, geo.crs, geo.likely_srid)
        declared = await shape_type(link, geo.spherical, geo.code, max(geo.dims, 0), srid)
        return Definition(declared, open_dims=geo.dims < 0 and declared.endswith(")"))

    async def encoder(self, link: bulk.Link, column: TableColumn) -> Encoder:
        field, geo = self._schema.field(column.name), self.geos[column.name]
        if geo is None and column.type.is_shape and is_serialised(field.type):
            geo = Geo("wkb")
        if geo is None:
            return encoder_for(field, column.type)
        own = split_typmod(column.typmod)[2] if column.type.is_shape else 0
        srid = await srid_for(link, column.name, geo.crs, own, geo.likely_srid)
        return Encoder("geometry", geo.cells, srid=srid)

    def chunks(self, names: list[str]) -> Iterator[list[Any]]:
        for batch in self._batches:
            if batch.schema.names != self._schema.names or batch.schema.types != self._schema.types:
                raise InvalidValueError("a batch has another schema than its stream")
            columns = [batch.column(name) for name in names]
            step = max(1, min(20_000, CHUNK_BYTES * len(batch) // max(_size(batch), 1)))
            for start in range(0, len(batch), step):
                yield [column.slice(start, step) for column in columns]


def _size(batch: Any) -> int:
    try:
        return batch.nbytes  # type: ignore[no-any-return]
    except pyarrow.ArrowException:  # some layouts have no measure but their whole buffers
        return batch.get_total_buffer_size()  # type: ignore[no-any-return]


def _import(data: Any) -> Any:
    if hasattr(data, "geometry") and hasattr(data, "to_arrow"):
        # A GeoDataFrame's own stream is pandas's, which knows no geometries.
        data = pyarrow.table(data.to_arrow(index=None if any(data.index.names) else False))
    try:
        if hasattr(data, "__arrow_c_stream__"):
            return pyarrow.RecordBatchReader.from_stream(data)
        batch = pyarrow.record_batch(data)
    except pyarrow.ArrowInvalid as error:
        raise InvalidTypeError(f"expected a table of named columns: {error}") from None
    return pyarrow.RecordBatchReader.from_batches(batch.schema, [batch])
