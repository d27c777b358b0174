"""The loops over cells. A column is its cells' bytes in a row, and a 32-bit size for each."""

from __future__ import annotations

import ewkb._bulk.wire.pgresult as pgresult
import ewkb._bulk.wire.sizes as sizes_of
from ewkb._bulk.wire.errors import BadCellError, UnfitError, malformed
from ewkb._bulk.wire.pgresult import add_cells as add_cells_by_get_value
from ewkb._bulk.wire.pgresult import add_values as add_values_by_get_value
from ewkb._wkb import header, raw

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from psycopg.pq.abc import PGresult


class Gatherer:
    """Takes columns out of `PGresult`s: as their bytes and sizes, or if `listed` as a list.

    The compiled core reads libpq's private struct, if that agrees with `get_value` on a first row.
    """

    def __init__(self, listed: list[bool]) -> None:
        self.listed = listed
        self.columns: list[Any] = []
        self.rows = self.size = 0
        self.is_checked = self.reads_struct = False
        self.take()

    def add(self, result: PGresult) -> None:
        if not self.is_checked and result.ntuples:
            self.is_checked, self.reads_struct = True, pgresult.is_readable(result)
        for index in range(len(self.columns)):
            column = self.columns[index]
            if not self.reads_struct and type(column) is list:
                self.size += add_values_by_get_value(column, result, index)
            elif not self.reads_struct:
                self.size += add_cells_by_get_value(column[0], column[1], result, index)
            elif type(column) is list:
                self.size += pgresult.add_values(column, result, index)
            else:
                self.size += pgresult.add_cells(column[0], column[1], result, index)
        self.rows += result.ntuples

    def take(self) -> list[Any]:
        """Return the columns so far, and begin anew."""
        taken = [c if type(c) is list else (raw.copy(c[0]), raw.copy(c[1])) for c in self.columns]
        self.columns = [[] if listed else (bytearray(), bytearray()) for listed in self.listed]
        self.rows = self.size = 0
        return taken


def pack(values: list[bytes | None]) -> tuple[bytes, bytes]:
    data, sizes = bytearray(), bytearray()
    for value in values:
        if value is not None:
            raw.add_bytes(data, value, 0, len(value))
        sizes_of.add(sizes, -1 if value is None else len(value))
    return raw.copy(data), raw.copy(sizes)


def classes_of(values: list[Any]) -> set[type]:
    """Return the classes of all but None."""
    found = set()
    last = None
    for value in values:
        if value is not None and type(value) is not last:
            last = type(value)
            found.add(last)
    return found


def flatten(lists: list[Any]) -> tuple[list[Any], bytes]:
    """Return the items of all lists, and the length of each, which is -1 for None."""
    items, counts = [], bytearray()
    for each in lists:
        if each is not None:
            items.extend(each)
        sizes_of.add(counts, -1 if each is None else len(each))
    return items, raw.copy(counts)


def from_offsets(
    data: memoryview, offsets: bytes, width: int, valid: bytes, skipped: int
) -> tuple[bytes, bytes]:
    """Read the buffers of Arrow's strings. `valid` is empty, or a bitmap after `skipped` bits."""
    count = len(offsets) // width - 1
    sizes = bytearray(b"\xff" * (4 * count))
    pieces = []
    limit = len(data)
    kept = end = 0  # the run of bytes that is not in `pieces` yet
    for index in range(count):
        if valid and not raw.u8(valid, (skipped + index) >> 3) >> ((skipped + index) & 7) & 1:
            continue
        start = _offset(offsets, index, width)
        stop = _offset(offsets, index + 1, width)
        if not end <= start <= stop <= limit:
            raise BadCellError(index, "the Arrow array is damaged: its offsets fall or overrun")
        if (stop - start) >> 31:
            raise OverflowError("a value is at most 1 GiB")
        if start > end:  # Arrow lets a null take room
            pieces.append(data[kept:end])
            kept = start
        raw.set_u32(sizes, 4 * index, stop - start)
        end = stop
    pieces.append(data[kept:end])
    return b"".join(pieces), raw.copy(sizes)


def _offset(offsets: bytes, index: int, width: int) -> int:
    low = raw.u32(offsets, width * index)
    high = raw.u32(offsets, width * index + 4) if width == 8 else 0
    return -1 if high >> 31 else high << 32 | low


def to_offsets(sizes: bytes, width: int) -> tuple[bytes | None, bytes]:
    """Undo `from_offsets`: return the bitmap, if there is a NULL, and the offsets."""
    count = len(sizes) >> 2
    valid, offsets = bytearray(4 * ((count + 31) >> 5)), bytearray(width * (count + 1))
    end = bits = present = 0
    bit = 1
    for index in range(count):
        size = raw.u32(sizes, 4 * index)
        if not size >> 31:
            end += size
            bits |= bit << (index & 31)
            present += 1
        raw.set_u32(offsets, width * (index + 1), end - (end >> 32 << 32))
        if end >> 32:
            raw.set_u32(offsets, width * (index + 1) + 4, end >> 32)
        if index & 31 == 31 or index == count - 1:
            raw.set_u32(valid, 4 * (index >> 5), bits)
            bits = 0
    return raw.copy(valid) if present < count else None, raw.copy(offsets)


def unpack(data: bytes, sizes: bytes) -> list[bytes | None]:
    values: list[bytes | None] = []
    pos = 0
    for index in range(len(sizes) >> 2):
        size = sizes_of.at(sizes, index)
        values.append(None if size < 0 else data[pos : pos + size])
        pos += max(size, 0)
    return values


def load_each(load: Any, data: bytes, sizes: bytes, out: list[Any]) -> None:
    """Append what `load` makes of each cell. After an error, `out` tells how far that got."""
    for value in unpack(data, sizes):
        out.append(None if value is None else load(value))


def reprefix(data: bytes, sizes: bytes, drop: int, prefix: bytes) -> tuple[bytes, bytes]:
    """Put `prefix` in the place of the first `drop` bytes of each cell."""
    out, out_sizes = bytearray(), bytearray()
    pos = 0
    for index in range(len(sizes) >> 2):
        size = sizes_of.at(sizes, index)
        if size >= drop:
            raw.add_bytes(out, prefix, 0, len(prefix))
            raw.add_bytes(out, data, pos + drop, size - drop)
            pos += size
            size += len(prefix) - drop
        elif size >= 0:
            raise malformed("a version")
        sizes_of.add(out_sizes, size)
    return raw.copy(out), raw.copy(out_sizes)


class _Column:
    def __init__(self, data: bytes, sizes: bytes) -> None:
        self.data = data
        self.sizes = sizes
        self.index = self.pos = 0

    def skip_null(self) -> bool:
        """Pass over the next cell if it is NULL, and return whether it was."""
        if raw.u32(self.sizes, 4 * self.index) >> 31:
            self.index += 1
            return True
        return False

    def add_next(self, out: bytearray) -> None:
        """Append the next cell, which is not NULL, behind its size."""
        size = raw.u32(self.sizes, 4 * self.index)
        raw.add_u32(out, header.swap32(size))
        raw.add_bytes(out, self.data, self.pos, size)
        self.index += 1
        self.pos += size


def copy_rows(columns: list[Any], count: int) -> bytearray:
    """Lay columns out as the rows of a binary COPY."""
    out = bytearray()
    readers = [_Column(data, sizes) for data, sizes in columns]
    width = len(readers).to_bytes(2, "big")
    nulls = b"\xff" * (4 * len(readers))
    for _ in range(count):
        raw.add_bytes(out, width, 0, 2)
        run = 0  # NULLs that follow each other are written at once
        for reader in readers:
            if reader.skip_null():
                run += 4
                continue
            if run:
                raw.add_bytes(out, nulls, 0, run)
                run = 0
            reader.add_next(out)
        if run:
            raw.add_bytes(out, nulls, 0, run)
    return out


def nest(data: bytes, sizes: bytes, counts: bytes, head: bytes) -> tuple[bytes, bytes]:
    """Join each `counts` cells behind `head` and that count, as WKB does. -1 makes a NULL."""
    out, out_sizes = bytearray(), bytearray()
    pos = child = 0
    for index in range(len(counts) >> 2):
        count = sizes_of.at(counts, index)
        size = 0
        for _ in range(count):
            size += sizes_of.at(sizes, child)
            child += 1
        if count >= 0:
            raw.add_bytes(out, head, 0, len(head))
            raw.add_u32(out, count)
            raw.add_bytes(out, data, pos, size)
            pos += size
        sizes_of.add(out_sizes, -1 if count < 0 else len(head) + 4 + size)
    return raw.copy(out), raw.copy(out_sizes)


def split_arrays(data: bytes, sizes: bytes, depth: int) -> tuple[bytes, bytes, bytes, int]:
    """Return the elements, `depth` lengths for each array (-1 for NULL), and the elements' OID."""
    out, out_sizes, dimensions = bytearray(), bytearray(), bytearray()
    pos = oid = 0
    for index in range(len(sizes) >> 2):
        size = sizes_of.at(sizes, index)
        end = pos + max(size, 0)
        found = count = 0
        if size >= 0:
            found = _i32(data, pos, end)
            oid = _i32(data, pos + 8, end) & 0xFFFFFFFF
            pos += 12
        if not 0 <= found <= 6:
            raise malformed("an array")
        if found and found != depth:
            raise UnfitError("arrays with different numbers of dimensions", found)
        for level in range(depth):
            length = -1 if size < 0 else 0
            if found:
                length = _i32(data, pos, end)
                count = count * length if level else length
                if not 0 < count <= size:
                    raise malformed("an array")
                if _i32(data, pos + 4, end) != 1:
                    raise UnfitError("an array whose first index is not 1")
                pos += 8
            sizes_of.add(dimensions, length)
        for _ in range(count):
            length = _i32(data, pos, end)
            pos += 4
            if not -1 <= length <= end - pos:
                raise malformed("an array's element")
            sizes_of.add(out_sizes, length)
            raw.add_bytes(out, data, pos, max(length, 0))
            pos += max(length, 0)
        if pos != end:
            raise malformed("an array")
    return raw.copy(out), raw.copy(out_sizes), raw.copy(dimensions), oid


def join_arrays(
    data: bytes, sizes: bytes, dimensions: bytes, depth: int, oid: int
) -> tuple[bytes, bytes]:
    """Undo `split_arrays`."""
    out, out_sizes = bytearray(), bytearray()
    elements = _Column(data, sizes)
    for first in range(0, len(dimensions) >> 2, depth):
        if sizes_of.at(dimensions, first) < 0:
            sizes_of.add(out_sizes, -1)
            continue
        start = len(out)
        count = 1
        for level in range(depth):
            count *= sizes_of.at(dimensions, first + level)
        _add_i32(out, depth if count else 0)
        _add_i32(out, 0)
        _add_i32(out, oid)
        for level in range(depth if count else 0):
            _add_i32(out, sizes_of.at(dimensions, first + level))
            _add_i32(out, 1)
        for _ in range(count):
            if elements.skip_null():
                _add_i32(out, -1)
                raw.set_u32(out, start + 4, 1 << 24)  # it has NULLs
            else:
                elements.add_next(out)
        sizes_of.add(out_sizes, len(out) - start)
    return raw.copy(out), raw.copy(out_sizes)


def _i32(data: bytes, pos: int, end: int) -> int:
    if pos + 4 > end:
        raise malformed("an array")
    word = header.swap32(raw.u32(data, pos))
    return word - (word >> 31 << 32)


def _add_i32(out: bytearray, number: int) -> None:
    raw.add_u32(out, header.swap32(sizes_of.unsigned_word(number)))
