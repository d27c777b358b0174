"""The buffers that go to GEOS and come from it, in bulk."""

from __future__ import annotations

from ewkb._core import base, shapes
from ewkb._errors import InvalidValueError
from ewkb._wkb import header, reader, rules, walk, writer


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
        rules.check_simple(data, holder, advice)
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
