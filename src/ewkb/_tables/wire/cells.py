"""A column's values as they travel."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy
import pyarrow

import ewkb._tables.wire.loops as loops
from ewkb._errors import InvalidValueError
from ewkb._tables.wire.faults import BadCellError, malformed

_LARGE = (pyarrow.large_binary(), pyarrow.large_string())


class Cells(NamedTuple):
    """The bytes of all cells in a row, and the 32-bit size of each, which is -1 for NULL."""

    data: bytes
    sizes: bytes

    @classmethod
    def of_values(cls, values: list[bytes | None]) -> Cells:
        return cls(*loops.pack(values))

    @classmethod
    def of_records(cls, records: Any, missing: Any = None) -> Cells:
        """Make a cell of each item of a NumPy array, but where `missing` is true."""
        sizes = numpy.full(len(records), records.dtype.itemsize, "<i4")
        if missing is not None:
            sizes[missing] = -1
            records = records[~missing]
        return cls(records.tobytes(), sizes.tobytes())

    @classmethod
    def of_binary(cls, array: Any) -> Cells:
        """Take any of Arrow's string and binary arrays."""
        if not len(array):
            return cls(b"", b"")
        if array.type not in _LARGE:
            array = array.cast(pyarrow.large_binary())
        missing = nulls_of(array)
        offsets = numpy.frombuffer(array.buffers()[1], "i8", len(array) + 1, 8 * array.offset)
        sizes = offsets[1:] - offsets[:-1]
        if sizes.min() < 0:
            raise BadCellError(int(sizes.argmin()), "the Arrow array is damaged: its offsets fall")
        if missing is not None:
            if sizes[missing].any():  # Arrow lets a null take room
                return cls.of_values(array.to_pylist())
            sizes[missing] = -1
        if sizes.max() >> 31 > 0:
            raise OverflowError("a value is at most 1 GiB")
        data = bytes(memoryview(array.buffers()[2] or b"")[offsets[0] : offsets[-1]])
        return cls(data, sizes.astype("<i4").tobytes())

    @property
    def length(self) -> int:
        return len(self.sizes) // 4

    def values(self) -> list[bytes | None]:
        return loops.unpack(self.data, self.sizes)

    def missing(self) -> Any:
        """Return a mask of the NULLs, or None if there is none."""
        if b"\xff\xff\xff\xff" not in self.sizes:  # no size has 0xff as its last byte
            return None
        return numpy.frombuffer(self.sizes, "<i4") < 0

    def records(self, dtype: Any) -> tuple[Any, Any]:
        """Read cells of one size as a NumPy array, with zeros for NULL, and the mask of those."""
        dtype, missing = numpy.dtype(dtype), self.missing()
        sizes = numpy.frombuffer(self.sizes, "<i4")
        others = numpy.count_nonzero(sizes != dtype.itemsize)
        if others != (0 if missing is None else numpy.count_nonzero(missing)):
            raise malformed(f"{dtype.itemsize} bytes")
        present = numpy.frombuffer(self.data, dtype)
        if missing is None:
            return present, None
        records = numpy.zeros(len(sizes), dtype)
        records[~missing] = present
        return records, missing

    def binary(self, arrow_type: Any) -> Any:
        """Return a binary or string array on the same bytes."""
        if arrow_type not in _LARGE and len(self.data) >> 31:
            raise InvalidValueError("an array of this type holds less than 2 GiB; make several")
        offsets = numpy.zeros(self.length + 1, "i8" if arrow_type in _LARGE else "i4")
        numpy.maximum(numpy.frombuffer(self.sizes, "<i4"), 0).cumsum(out=offsets[1:])
        return array_on(arrow_type, self.length, self.missing(), offsets, self.data)


def array_on(arrow_type: Any, length: int, missing: Any, *buffers: Any) -> Any:
    valid = None if missing is None else numpy.packbits(~missing, bitorder="little")
    wrapped = [None if each is None else pyarrow.py_buffer(each) for each in (valid, *buffers)]
    return pyarrow.Array.from_buffers(arrow_type, length, wrapped)


def nulls_of(array: Any) -> Any:
    return array.is_null().to_numpy(zero_copy_only=False) if array.null_count else None


def records_of(array: Any, dtype: Any) -> Any:
    """View the values of a fixed-width array, whatever stands in the place of its nulls."""
    dtype = numpy.dtype(dtype)
    if not len(array):
        return numpy.empty(0, dtype)
    return numpy.frombuffer(array.buffers()[1], dtype, len(array), dtype.itemsize * array.offset)


def is_list(arrow_type: Any) -> bool:
    kinds = ("list", "large_list", "fixed_size_list", "list_view", "large_list_view")
    return any(getattr(pyarrow.types, f"is_{kind}")(arrow_type) for kind in kinds)


def list_lengths(array: Any) -> Any:
    """Return the length of each list, and -1 for a null."""
    return array.value_lengths().cast(pyarrow.int64()).fill_null(-1).to_numpy()
