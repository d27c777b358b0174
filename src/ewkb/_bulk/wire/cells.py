"""A column's values as they travel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import ewkb._bulk.wire.geometries as geometries
import ewkb._bulk.wire.loops as loops
from ewkb._bulk.lazy import Numbers, layouts, numpy, pyarrow
from ewkb._bulk.wire.errors import BadCellError, malformed
from ewkb._errors import Error, InvalidValueError


class Cells(NamedTuple):
    """The bytes of all cells in a row, and the 32-bit size of each, which is -1 for NULL."""

    data: bytes
    sizes: bytes

    @classmethod
    def of_values(cls, values: list[bytes | None]) -> Cells:
        return cls(*loops.pack(values))

    @classmethod
    def of_each(cls, convert: Callable[[Any], bytes | None], values: Iterable[object]) -> Cells:
        """Convert each value, and raise a `BadCellError` for one that fails."""
        cells: list[bytes | None] = []
        try:
            for value in values:
                cells.append(convert(value))
        except (Error, UnicodeError, RecursionError) as error:
            reason = error if isinstance(error, Error) else str(error)
            raise BadCellError(len(cells), reason) from None
        return cls.of_values(cells)

    @classmethod
    def of_records(cls, records: Numbers, missing: Numbers | None = None) -> Cells:
        """Make a cell of each item of a NumPy array, but where `missing` is true."""
        sizes = numpy.full(len(records), records.dtype.itemsize, "<i4")
        if missing is not None:
            sizes[missing] = -1
            records = records[~missing]
        return cls(records.tobytes(), sizes.tobytes())

    @classmethod
    def of_binary(cls, array: pyarrow.Array) -> Cells:
        """Take any of Arrow's string and binary arrays."""
        if not (count := len(array)):
            return cls(b"", b"")
        if not (width := layouts.OFFSET_WIDTHS.get(array.type.id)):
            array, width = array.cast(pyarrow.large_binary()), 8
        (valid, offsets, data), first = array.buffers(), array.offset
        offsets = offsets.slice(width * first, width * (count + 1)).to_pybytes()
        bits = bytes(memoryview(valid or b"")[first // 8 : (first + count + 7) // 8])
        return cls(*loops.from_offsets(memoryview(data or b""), offsets, width, bits, first & 7))

    @classmethod
    def joined(cls, pieces: Sequence[Cells]) -> Cells:
        """Return the cells of several pieces of a column in a row."""
        return cls(b"".join(each.data for each in pieces), b"".join(each.sizes for each in pieces))

    @property
    def length(self) -> int:
        return len(self.sizes) // 4

    def values(self) -> list[bytes | None]:
        return loops.unpack(self.data, self.sizes)

    def missing(self) -> Numbers | None:
        """Return a mask of the NULLs, or None if there is none."""
        if b"\xff\xff\xff\xff" not in self.sizes:  # no size has 0xff as its last byte
            return None
        return numpy.frombuffer(self.sizes, "<i4") < 0

    def records(self, dtype: Any) -> tuple[Numbers, Numbers | None]:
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

    def binary(self, arrow_type: pyarrow.DataType) -> pyarrow.Array:
        """Return a binary or string array on the same bytes."""
        return _binary(arrow_type, self.data, self.sizes)

    def strings(self) -> pyarrow.Array:
        return self.binary(pyarrow.large_string())


def wkb_array(values: list[bytes | None], srids: set[int]) -> pyarrow.Array:
    """Make an array of ISO WKB from EWKB, and add the SRIDs to `srids`."""
    return _binary(pyarrow.binary(), *geometries.to_iso(values, srids))


def _binary(arrow_type: pyarrow.DataType, data: bytes | bytearray, sizes: bytes) -> pyarrow.Array:
    if (width := layouts.OFFSET_WIDTHS[arrow_type.id]) == 4 and len(data) >> 31:
        raise InvalidValueError("an array of this type holds less than 2 GiB; make several")
    return _array(arrow_type, len(sizes) // 4, *loops.to_offsets(sizes, width), data)


def array_on(
    arrow_type: pyarrow.DataType, length: int, missing: Numbers | None, *buffers: object
) -> pyarrow.Array:
    valid = None if missing is None else numpy.packbits(~missing, bitorder="little")
    return _array(arrow_type, length, valid, *buffers)


def _array(arrow_type: pyarrow.DataType, length: int, *buffers: object) -> pyarrow.Array:
    wrapped = [None if each is None else pyarrow.py_buffer(each) for each in buffers]
    return pyarrow.Array.from_buffers(arrow_type, length, wrapped)
