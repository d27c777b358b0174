"""What GDAL hides of a Shapefile: deleted records, impossible dates, long numbers."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import numpy
import pyarrow

from ewkb._textfiles import warn
from ewkb.files._reading.damage import side_files
from ewkb.files._reading.layer import TEXT, Batch, Entry, Layer, text_field

_BLOCK = 1 << 22
_DAYS = numpy.array([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31, 0])


def mended(layer: Layer, entry: Entry) -> Layer:
    path = next(side_files(entry.path, ".dbf"), None)
    if path is None:
        warn(f"{entry.shown} has no attributes; is its .dbf missing?")
        return layer
    records = _Records(path)
    places = [at for at, name in enumerate(layer.names) if name not in layer.geos]
    fields = dict(zip(places, records.fields, strict=False))
    inexact: dict[int, str] = {}
    live = 0
    for block in records.blocks():
        live += len(block)
        for at, (kind, span, decimals) in fields.items():
            name, held = layer.fields[at].name, layer.fields[at].type
            if at in inexact:
                continue
            if kind == b"D" and (bad := _impossible_date(block[:, span])):
                warn(f"column {name!r} holds {bad!r}, which is no date, so it is read as text")
                inexact[at] = ""
            elif held == pyarrow.float64() and not decimals and _has_long_integers(block[:, span]):
                inexact[at] = "numeric"
    for at, sql_type in inexact.items():
        typed = [*layer.fields[:at], text_field(layer.names[at], sql_type), *layer.fields[at + 1 :]]
        layer = layer.piped(partial(_with_texts, records, at, fields[at][1]), fields=typed)
    return layer._replace(total=layer.total - (records.seen - live))


class _Records:
    """A .dbf file is a header, 32 bytes for each field, and records of one size."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.seen = 0
        self.fields: list[tuple[bytes, slice, int]] = []
        with path.open("rb") as file:
            self._count, self._start, self._size = struct.unpack(
                "<4xIHH20x", file.read(32).ljust(32, b"\0")
            )
            described = file.read(max(self._start - 32, 0))
        offset = 1  # after the mark of a deleted record
        for at in range(0, len(described) - 31, 32):
            if described[at] == 0x0D:
                break
            kind, width, decimals = struct.unpack_from("<11xc4xBB", described, at)
            self.fields.append((kind, slice(offset, offset + width), decimals))
            offset += width

    def blocks(self) -> Iterator[Any]:
        """Yield the records that are not deleted, as rows of bytes."""
        self.seen, size = 0, self._size
        with self._path.open("rb") as file:
            file.seek(self._start)
            left = self._count if size else 0
            while left and (data := file.read(min(left, _BLOCK // size) * size)):
                count = len(data) // size
                block = numpy.frombuffer(data, "u1", count * size).reshape(count, size)
                self.seen, left = self.seen + count, left - count
                deleted = block[:, 0] == ord("*")
                yield block[~deleted] if deleted.any() else block


def _with_texts(
    records: _Records, at: int, span: slice, batches: Iterator[Batch]
) -> Iterator[Batch]:
    """Replace the column `at` with the text of its field, in step with GDAL's batches."""
    rows = (row.tobytes() for block in records.blocks() for row in block[:, span])
    for columns in batches:
        cells = (next(rows, b"").strip(b" \0*") for _ in range(len(columns[at])))
        texts = [None if cell in (b"", b"00000000") else cell.decode("latin-1") for cell in cells]
        yield [*columns[:at], pyarrow.array(texts, TEXT), *columns[at + 1 :]]


def _impossible_date(cells: Any) -> str | None:
    if (width := cells.shape[1]) == 8:
        cells = cells[~_are_days(cells)]
    for cell in dict.fromkeys(cells.copy().view(f"S{width}").ravel().tolist()):
        if cell.strip(b" 0\0"):
            try:
                date(int(cell[:4]), int(cell[4:6]), int(cell[6:]))
            except ValueError:
                return str(cell.decode("latin-1"))
    return None


def _are_days(cells: Any) -> Any:
    """Pass most cells at once: those of digits whose day is in its month in every year."""
    digits = cells - ord("0")  # what is less wraps around
    month, day = (digits[:, at] * 10 + digits[:, at + 1] for at in (4, 6))
    is_day = (day > 0) & (day <= _DAYS[month.clip(0, 13)])
    return is_day & (digits < 10).all(axis=1) & digits[:, :4].any(axis=1)


def _has_long_integers(cells: Any) -> bool:
    digits = (cells >= ord("0")) & (cells <= ord("9"))
    return bool((digits.sum(axis=1) > 15).any())
