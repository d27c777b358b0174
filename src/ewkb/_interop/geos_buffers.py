"""The seven simple types, which are all that GeoJSON and Shapely can hold, in bulk too."""

from __future__ import annotations

import ewkb._core.base as base
import ewkb._core.shapes as shapes
import ewkb._wkb.header as header
import ewkb._wkb.reader as reader
import ewkb._wkb.walk as walk
import ewkb._wkb.writer as writer
from ewkb._errors import InvalidValueError


def check_simple(data: bytes, holder: str, advice: str) -> None:
    """Refuse any other type, at any depth, and name the function that converts it."""
    pos = 0
    while pos < len(data):
        kind = header.kind_at(data, pos)
        if not kind.simple:
            function = "ST_CurveToLine" if kind.curved else "ST_ForceSFS"
            message = f"{holder} has no {kind.name}; convert it with {function}{advice}"
            raise InvalidValueError(message)
        if kind.has_members and not kind.plain_member:
            pos = header.body_at(data, pos) + 4
        else:
            pos = walk.end_of(data, pos) if pos else len(data)


def simple_buffers(
    values: list[object], holder: str, advice: str
) -> tuple[list[bytes | None], list[int]]:
    """Return the checked buffers of values and Nones, and the indexes of the linear rings."""
    buffers: list[bytes | None] = []
    rings = []
    for value in values:
        if value is None:
            buffers.append(None)
            continue
        data = base.expect(value)._data
        check_simple(data, holder, advice)
        if isinstance(value, shapes.LinearRing):
            rings.append(len(buffers))
        buffers.append(data)
    return buffers, rings


def load_from_geos(buffers: list[bytes | None], srid: int) -> list[base.Geometry | None]:
    """Load the little-endian EWKB that Shapely writes, under the SRID rule, keeping None."""
    values: list[base.Geometry | None] = []
    for data in buffers:
        if data is None:
            values.append(None)
            continue
        if not reader.is_canonical(data):
            data = reader.Reader(_with_like_empties(data)).read()
        values.append(base.under_srid(base.wrap(data), srid, None))
    return values


def _with_like_empties(data: bytes) -> bytes:
    """GEOS lets members differ in their dimensions, and forgets those of an empty collection."""
    dims = header.dims_at(data, 0)
    pos = 0
    while pos < len(data):
        if header.kind_at(data, pos).has_members:
            pos = header.body_at(data, pos) + 4
        elif header.dims_at(data, pos) == dims or walk.is_empty(data, pos):
            pos = walk.end_of(data, pos)
        else:
            raise InvalidValueError(
                "dimensions cannot be mixed, but the members of this Shapely geometry differ;"
                " use shapely.force_2d or force_3d"
            )
    return writer.with_dims(data, dims)
