"""Geometry values to and from one Arrow array, without a database."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pyarrow

from ewkb._bulk.arrow_streams import stream_of
from ewkb._bulk.geoarrow import Geo, geo_of, is_serialised, wkb_field
from ewkb._bulk.rows.missing import is_missing
from ewkb._bulk.wire.cells import wkb_array
from ewkb._bulk.wire.errors import BadCellError
from ewkb._core import Geometry
from ewkb._errors import Error, InvalidTypeError, SRIDError, add_context
from ewkb._interop import as_geometry, reference_systems


def to_arrow(values: Iterable[object]) -> pyarrow.Array:
    """Make a `geoarrow.wkb` array of geometries and Nones, which all have one SRID.

    >>> to_arrow([Point(1, 2, srid=4326), None]).type.extension_name
    'geoarrow.wkb'
    """
    if isinstance(values, (str, bytes)) or not hasattr(values, "__iter__"):
        raise InvalidTypeError(f"expected geometries in a list, not {type(values).__name__}")
    buffers = [None if is_missing(value) else as_geometry(value).ewkb for value in values]
    srids: set[int] = set()
    storage = wkb_array(buffers, srids)
    if len(srids) > 1:
        raise SRIDError(f"the values mix the SRIDs {sorted(srids)}, and an array has one CRS")
    srid = max(srids, default=0)
    crs = reference_systems.coded_crs(srid)
    return wkb_field("", crs, srid, False, 0, -1).type.wrap_array(storage)


def from_arrow(array: Any) -> list[Geometry | None]:
    """Read GeoArrow in any layout, or plain WKB or WKT. The SRID is the CRS's EPSG or ESRI code.

    It also takes a table of one column, for a CRS that only the column's field has.

    >>> from_arrow(to_arrow([Point(1, 2, srid=4326), None]))
    [<SRID=4326;POINT(1 2)>, None]
    """
    field, chunks, metadata = _one_column(array)
    geo = geo_of(field, metadata)
    if geo is None and not is_serialised(field.type):
        raise InvalidTypeError(f"expected GeoArrow, WKB or WKT, found {field.type}")
    geo = geo or Geo("wkb")
    if isinstance(geo.crs, int | None):
        srid = geo.crs or 0
    else:
        srid = reference_systems.code_of(geo.crs, geo.likely_srid)
    values: list[Geometry | None] = []
    try:
        for chunk in chunks:
            for data in geo.cells(chunk).values():
                values.append(None if data is None else as_geometry(data, srid=srid))
    except BadCellError as fault:
        raise fault.located(f"row {len(values) + fault.index + 1}") from None
    except Error as error:
        add_context(error, f"row {len(values) + 1}")
        raise
    return values


def _one_column(data: Any) -> tuple[Any, list[Any], Any]:
    if isinstance(data, (pyarrow.Array, pyarrow.ChunkedArray)):
        return pyarrow.field("", data.type), getattr(data, "chunks", [data]), None
    if isinstance(data, (pyarrow.Table, pyarrow.RecordBatch)):
        if data.num_columns != 1:
            raise InvalidTypeError(f"expected one column, found {data.schema.names}; select it")
        return data.field(0), getattr(data[0], "chunks", [data[0]]), data.schema.metadata
    if hasattr(data, "__arrow_c_array__"):  # only its field has the name of an unregistered type
        field = pyarrow.field(_Schema(data.__arrow_c_array__()[0]))
        return field, [pyarrow.array(data)], None
    if hasattr(data, "to_frame") and hasattr(data, "__arrow_c_stream__"):  # a Polars series
        return _one_column(stream_of(data.to_frame()).read_all())
    if hasattr(data, "__arrow_c_stream__"):
        field = pyarrow.field(data.field) if hasattr(data, "field") else None
        column = pyarrow.chunked_array(data)
        return field or pyarrow.field("", column.type), column.chunks, None
    raise InvalidTypeError(f"expected an Arrow array, not {type(data).__name__}")


class _Schema:
    def __init__(self, capsule: object) -> None:
        self._capsule = capsule

    def __arrow_c_schema__(self) -> object:
        return self._capsule
