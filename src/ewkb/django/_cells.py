"""What runs for each cell of a result."""

from __future__ import annotations

from ewkb._core import load_text
from ewkb._interop import as_geometry


def to_value(cell: object, expression: object, connection: object, /) -> object:
    if type(cell) is str:
        return load_text(cell)
    return None if cell is None else as_geometry(cell)  # `register` has set up the connection
