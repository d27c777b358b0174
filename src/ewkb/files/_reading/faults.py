"""A geometry that cannot be read, as a cell that raises its error when it is encoded.

A reader that raised at once would end its stream of batches. This way a sync can set the one row
aside and go on, and a load stops at the same row.
"""

from __future__ import annotations

import numpy

from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._errors import DecodeError, Error, InvalidValueError, SRIDError

_MARK = b"\xff"  # UTF-8 never has this byte, and neither WKB nor WKT starts with it
_START = _MARK + b"fault" + _MARK
_CLASSES = {each.__name__.encode(): each for each in (SRIDError, DecodeError, InvalidValueError)}


def fault_cell(error: Error, text: str, place: str = "") -> bytes:
    """Return the cell that stands for `text`, which raised `error` at `place` in the file."""
    name = next(
        (name for name, each in _CLASSES.items() if isinstance(error, each)), b"DecodeError"
    )
    parts = (f"{place}: {error}" if place else str(error), text)
    return _START + _MARK.join([name, *(each.encode(errors="replace") for each in parts)])


def fault_text(cell: bytes) -> str | None:
    """Return what the file has in a cell that could not be read, or None for any other cell."""
    return cell.rpartition(_MARK)[2].decode(errors="replace") if cell.startswith(_START) else None


def first_fault(cells: Cells) -> BadCellError | None:
    """Return the error of the first cell that could not be read, if there is one."""
    sizes = numpy.frombuffer(cells.sizes, "<i4").clip(0)
    starts, rows = sizes.cumsum() - sizes, numpy.flatnonzero(sizes)
    for row in rows[numpy.frombuffer(cells.data, "u1")[starts[rows]] == _MARK[0]].tolist():
        cell = bytes(cells.data[starts[row] : starts[row] + sizes[row]])
        name, _, rest = cell.removeprefix(_START).partition(_MARK)
        if name in _CLASSES:
            reason = rest.partition(_MARK)[0].decode(errors="replace")
            return BadCellError(row, _CLASSES[name](reason))
    return None
