"""GeoArrow's native layouts to WKB."""

from __future__ import annotations

import struct
from typing import Any

import numpy
import pyarrow
from pyarrow import types

import ewkb._bulk.wire.loops as loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.layouts import is_list, nulls_of, plain, records_of, split_lists
from ewkb._errors import InvalidTypeError
from ewkb._wkb import KINDS, kinds

# The WKB type code of each layout. A union has none, and a box becomes a polygon.
LAYOUTS = {kind.name.lower(): kind.code for kind in KINDS if kind.simple} | {
    "geometry": 0,
    "box": 3,
}
_AXES = ("xy", "xyz", "xym", "xyzm")
_CORNERS = (("min", "min"), ("min", "max"), ("max", "max"), ("max", "min"), ("min", "min"))


def native_dims(arrow_type: pyarrow.DataType) -> int:
    """Return the dimensions of a layout's coordinates, or -1 if a union has several."""
    if types.is_union(arrow_type):
        found = {code // 10 for code in arrow_type.type_codes}
        return found.pop() if len(found) == 1 else -1
    if types.is_struct(arrow_type):
        names = {field.name.removesuffix("min").removesuffix("max") for field in arrow_type}
        axes = "".join(sorted(names, key="xyzm".find))
    elif types.is_fixed_size_list(arrow_type) and types.is_floating(arrow_type.value_type):
        axes = arrow_type.value_field.name
        if axes not in _AXES or len(axes) != arrow_type.list_size:  # Parquet renames the child
            axes = "xyzm"[: arrow_type.list_size] if arrow_type.list_size <= 4 else ""
    elif is_list(arrow_type):
        return native_dims(arrow_type.value_type)
    else:
        axes = ""
    if axes not in _AXES:
        raise InvalidTypeError(f"expected GeoArrow's coordinates, found {arrow_type}")
    return _AXES.index(axes)


def native_to_wkb(layout: str, array: pyarrow.Array) -> Cells:
    return _boxes(array) if layout == "box" else _geometries(LAYOUTS[layout], array)


def _geometries(code: int, array: pyarrow.Array) -> Cells:
    if not code:
        return _union(array)
    dims, kind = native_dims(array.type), kinds.get(code)
    if kind.is_point:
        return _records(_head(code, dims), _coordinates(array, dims), nulls_of(array))
    if dims < 0:
        raise InvalidTypeError("expected the members of a collection in one dimensionality")
    if kind.is_sequence:
        return _sequences(_head(code, dims), dims, array)
    if kind.has_rings:
        return _nested(_head(code, dims), array, lambda rings: _sequences(b"", dims, rings))
    return _nested(_head(code, dims), array, lambda parts: _geometries(kind.plain_member, parts))


def _head(code: int, dims: int) -> bytes:
    return struct.pack("<BI", 1, code | (dims & 1) << 31 | (dims & 2) << 29)


def _coordinates(array: pyarrow.Array, dims: int) -> Any:
    width = kinds.width(dims)
    if types.is_struct(array.type):
        return numpy.column_stack([_doubles(array.field(axis)) for axis in _AXES[dims]])
    return _doubles(array.values.slice(width * array.offset, width * len(array))).reshape(-1, width)


def _doubles(array: pyarrow.Array) -> Any:
    return array.to_numpy(zero_copy_only=False).astype("<f8", copy=False)


def _records(head: bytes, ordinates: Any, missing: Any) -> Cells:
    layout = [("head", f"V{len(head)}"), ("ordinates", "<f8", ordinates.shape[1:])]
    records = numpy.empty(len(ordinates), layout)
    records["head"], records["ordinates"] = head, ordinates
    return Cells.of_records(records, missing)


def _sequences(head: bytes, dims: int, array: pyarrow.Array) -> Cells:
    def vertices(flat: Any) -> Cells:
        whole = numpy.ascontiguousarray(_coordinates(flat, dims))
        return Cells.of_records(whole.view(f"V{8 * kinds.width(dims)}").ravel(), nulls_of(flat))

    return _nested(head, array, vertices)


def _nested(head: bytes, array: pyarrow.Array, encode: Any) -> Cells:
    if not is_list(array.type):
        raise InvalidTypeError(f"expected GeoArrow's lists, found {array.type}")
    counts, items = split_lists(array)
    try:
        parts = encode(items)
        if (missing := parts.missing()) is not None:
            raise BadCellError(int(missing.argmax()), "a part of a geometry is null")
    except BadCellError as fault:
        row = counts.clip(0).cumsum().searchsorted(fault.index, "right")
        raise BadCellError(int(row), fault.error) from None
    return Cells(*loops.nest(parts.data, parts.sizes, counts.astype("<i4").tobytes(), head))


def _union(array: pyarrow.Array) -> Cells:
    if not types.is_union(array.type):
        raise InvalidTypeError(f"expected GeoArrow's union, found {array.type}")
    ids, offsets = records_of(array, "i1"), records_of(array, "i4", 2)
    values = numpy.full(len(array), None, object)
    for child, type_id in enumerate(array.type.type_codes):
        if len(rows := numpy.flatnonzero(ids == type_id)):
            if not 1 <= type_id % 10 <= 7:
                raise InvalidTypeError(f"expected one of GeoArrow's type ids, found {type_id}")
            chosen = plain(array.field(child), offsets[rows])
            try:
                values[rows] = numpy.array(_geometries(type_id % 10, chosen).values(), object)
            except BadCellError as fault:
                raise BadCellError(int(rows[fault.index]), fault.error) from None
    return Cells.of_values(values.tolist())


def _boxes(array: pyarrow.Array) -> Cells:
    if native_dims(array.type):
        raise InvalidTypeError("a box with Z or M is no polygon; store its columns instead")
    sides = {field.name: _doubles(array.field(field.name)) for field in array.type}
    ring = numpy.column_stack([sides[n] for x, y in _CORNERS for n in (f"x{x}", f"y{y}")])
    cells = _records(_head(3, 0) + struct.pack("<II", 1, 5), ring, nulls_of(array))
    empty = ~(sides["ymin"] <= sides["ymax"])
    values = zip(cells.values(), empty.tolist(), strict=True)
    return Cells.of_values([v and (_head(3, 0) + bytes(4) if e else v) for v, e in values])
