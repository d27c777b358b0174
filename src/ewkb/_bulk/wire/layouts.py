"""Arrow's many physical layouts, reduced to the plain ones that the encoders read.

Dictionaries, run ends and views may stand at any depth, and pyarrow's own kernels know only some of
their combinations. So each is undone here, for the wanted rows alone.
"""

from __future__ import annotations

from typing import Any

import numpy
import pyarrow
from pyarrow import types

# The size of an offset, by the id of a type of strings that has them.
OFFSET_WIDTHS = {
    pyarrow.binary().id: 4,
    pyarrow.string().id: 4,
    pyarrow.large_binary().id: 8,
    pyarrow.large_string().id: 8,
}
_VIEWS = {
    pyarrow.string_view().id: pyarrow.large_string(),
    pyarrow.binary_view().id: pyarrow.large_binary(),
}


def is_indirect(arrow_type: pyarrow.DataType) -> bool:
    """Return whether a type's rows only point to values of its `value_type`."""
    return bool(types.is_dictionary(arrow_type) or types.is_run_end_encoded(arrow_type))


def is_plain(arrow_type: pyarrow.DataType) -> bool:
    if isinstance(arrow_type, pyarrow.BaseExtensionType):
        return not arrow_type.storage_type.num_fields and is_plain(arrow_type.storage_type)
    if not arrow_type.num_fields:
        return arrow_type.id not in _VIEWS and not types.is_dictionary(arrow_type)
    if is_indirect(arrow_type) or _is_list_view(arrow_type) or types.is_union(arrow_type):
        return False
    return all(is_plain(arrow_type.field(n).type) for n in range(arrow_type.num_fields))


def extension_name(arrow_type: pyarrow.DataType) -> str:
    return getattr(arrow_type, "extension_name", "")


def is_json(arrow_type: pyarrow.DataType) -> bool:
    return extension_name(arrow_type) == "arrow.json"


def is_string(arrow_type: pyarrow.DataType) -> bool:
    return bool(types.is_string(arrow_type) or types.is_large_string(arrow_type))


def is_binary(arrow_type: pyarrow.DataType) -> bool:
    tests = (types.is_binary, types.is_large_binary, types.is_fixed_size_binary)
    return any(test(arrow_type) for test in tests)


def plain_type(arrow_type: pyarrow.DataType) -> pyarrow.DataType:
    """Return a type like the one that `plain` gives, up to the kind of its lists."""
    if is_plain(arrow_type):
        return arrow_type
    if isinstance(arrow_type, pyarrow.BaseExtensionType):
        storage = plain_type(arrow_type.storage_type)
        return pyarrow.json_(storage) if is_json(arrow_type) else storage
    if is_indirect(arrow_type):
        return plain_type(arrow_type.value_type)
    if is_list(arrow_type):
        item = arrow_type.value_field.with_type(plain_type(arrow_type.value_type))
        return pyarrow.list_(item, getattr(arrow_type, "list_size", -1))
    return _VIEWS.get(arrow_type.id, arrow_type)  # a struct, map or union stays what it is


def plain(array: pyarrow.Array, rows: Any = None) -> pyarrow.Array:
    """Return the same values in a plain layout: all, or those at `rows`, where -1 makes a null."""
    kind = array.type
    if rows is None and is_plain(kind):
        return array
    if not kind.num_fields and is_plain(kind):  # `take` misreads some nested slices
        return _take(array, rows)
    if isinstance(kind, pyarrow.BaseExtensionType):
        storage = plain(array.storage, rows)
        return pyarrow.json_(storage.type).wrap_array(storage) if is_json(kind) else storage
    if kind.id in _VIEWS:
        return (array if rows is None else _take_views(array, rows)).cast(_VIEWS[kind.id])
    rows = numpy.arange(len(array)) if rows is None else rows
    if types.is_run_end_encoded(kind):
        runs = array.run_ends.to_numpy().searchsorted(rows + array.offset, "right")
        return plain(array.values, numpy.where(rows < 0, -1, runs))
    if types.is_union(kind):
        return _union(array, rows)
    rows = numpy.where(_at(nulls_of(array), rows, False), -1, rows)
    if types.is_dictionary(kind):
        indices = records_of(array.indices, kind.index_type.to_pandas_dtype())
        return plain(array.dictionary, _at(indices, rows, -1))
    if types.is_struct(kind):
        children = [plain(array.field(n), rows) for n in range(kind.num_fields)]
        names = [field.name for field in kind]
        return pyarrow.StructArray.from_arrays(children, names, mask=pyarrow.array(rows < 0))
    return _lists(array, rows)


def _take(array: pyarrow.Array, rows: Any) -> pyarrow.Array:
    return array.take(pyarrow.array(rows, mask=rows < 0))


def _at(values: Any, rows: Any, otherwise: int) -> Any:
    found, present = numpy.full(len(rows), otherwise, "i8"), rows >= 0
    if values is not None:
        found[present] = values[rows[present]]
    return found


def _take_views(array: pyarrow.Array, rows: Any) -> pyarrow.Array:
    valid, views, *data = array.buffers()
    records = pyarrow.Array.from_buffers(
        pyarrow.binary(16), len(array), [valid, views], offset=array.offset
    )
    return pyarrow.Array.from_buffers(array.type, len(rows), _take(records, rows).buffers() + data)


def _lists(array: pyarrow.Array, rows: Any) -> pyarrow.Array:
    kind, mask = array.type, pyarrow.array(rows < 0)
    if types.is_fixed_size_list(kind):
        indexes = (rows[:, None] + array.offset) * kind.list_size + numpy.arange(kind.list_size)
        items = plain(array.values, numpy.where(rows[:, None] < 0, -1, indexes).ravel())
        fixed = pyarrow.list_(pyarrow.field(kind.value_field.name, items.type), kind.list_size)
        valid = pyarrow.array(rows >= 0).buffers()[1]
        return pyarrow.Array.from_buffers(fixed, len(rows), [valid], children=[items])
    starts = array.offsets.to_numpy() if len(array) else numpy.zeros(1, "i8")
    if _is_list_view(kind):
        lengths = _at(array.sizes.to_numpy() if len(array) else None, rows, 0)
    else:
        lengths = _at(starts[1:], rows, 0) - _at(starts, rows, 0)
    offsets = numpy.concatenate([[0], lengths.cumsum()])
    indexes = (_at(starts, rows, 0) - offsets[:-1]).repeat(lengths) + numpy.arange(offsets[-1])
    items = plain(array.values, indexes)
    if types.is_map(kind):
        return pyarrow.MapArray.from_arrays(offsets, items.field(0), items.field(1), mask=mask)
    return pyarrow.LargeListArray.from_arrays(offsets, items, mask=mask)


def _is_list_view(arrow_type: pyarrow.DataType) -> bool:
    return bool(types.is_list_view(arrow_type) or types.is_large_list_view(arrow_type))


def _union(array: pyarrow.Array, rows: Any) -> pyarrow.Array:
    """Make a dense union. A null is one of its first child."""
    kind, codes = array.type, array.type.type_codes
    ids = _at(records_of(array, "i1"), rows, codes[0]).astype("i1")
    indexes = _at(records_of(array, "i4", 2), rows, -1) if kind.mode == "dense" else rows
    offsets, children = numpy.zeros(len(rows), "i4"), []
    for child, code in enumerate(codes):
        chosen = numpy.flatnonzero(ids == code)
        offsets[chosen] = numpy.arange(len(chosen))
        children.append(plain(array.field(child), indexes[chosen]))
    names = [field.name for field in kind]
    return pyarrow.UnionArray.from_dense(
        pyarrow.array(ids), pyarrow.array(offsets), children, names, codes
    )


def nulls_of(array: pyarrow.Array) -> Any:
    """Return a mask of the nulls that the array's own bitmap has, or None if there is none."""
    if not array.null_count:
        return None
    if (valid := array.buffers()[0]) is None:  # of the type null
        return numpy.ones(len(array), bool)
    first, skipped = divmod(array.offset, 8)
    bits = numpy.frombuffer(valid, "u1", (skipped + len(array) + 7) // 8, first)
    return numpy.unpackbits(bits, bitorder="little")[skipped : skipped + len(array)] == 0


def records_of(array: pyarrow.Array, dtype: Any, buffer: int = 1) -> Any:
    """View the values of a fixed-width array, whatever stands in the place of its nulls."""
    dtype = numpy.dtype(dtype)
    if not len(array):
        return numpy.empty(0, dtype)
    held = array.buffers()[buffer]
    return numpy.frombuffer(held, dtype, len(array), dtype.itemsize * array.offset)


def is_list(arrow_type: pyarrow.DataType) -> bool:
    kinds = ("list", "large_list", "fixed_size_list", "list_view", "large_list_view")
    return any(getattr(types, f"is_{kind}")(arrow_type) for kind in kinds)


def split_lists(array: pyarrow.Array) -> tuple[Any, Any]:
    """Return the length of each list, which is -1 for a null, and all their items."""
    lengths = array.value_lengths().cast(pyarrow.int64()).fill_null(-1).to_numpy()
    return lengths, array.flatten() if (lengths > 0).any() else array.values.slice(0, 0)


def row_bytes(array: pyarrow.Array) -> float:
    """Estimate what a row takes in a COPY."""
    if width := OFFSET_WIDTHS.get(array.type.id):
        return max(4.0, 4 - width + array.nbytes / max(len(array), 1))
    if isinstance(array, pyarrow.ExtensionArray):
        return row_bytes(array.storage)
    if isinstance(array, pyarrow.DictionaryArray):
        return row_bytes(array.dictionary)
    if isinstance(array, pyarrow.RunEndEncodedArray):
        return row_bytes(array.values)
    if not is_plain(array.type):  # pyarrow has no measure of a slice of these
        array = plain(array, numpy.arange(0, len(array), len(array) // 16 + 1))
    size: int = array.nbytes if is_plain(array.type) else array.get_total_buffer_size()
    return 4 + size / max(len(array), 1)
