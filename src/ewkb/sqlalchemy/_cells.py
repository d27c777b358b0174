"""What runs for each cell of a result. The driver may or may not have decoded it."""

from __future__ import annotations

from ewkb._core import base, load_text
from ewkb._errors import InvalidValueError
from ewkb._interop import as_geometry


def to_value(cell: object, /) -> object:
    if cell is None or isinstance(cell, base.Geometry):
        return cell
    if isinstance(cell, str):
        if cell == "{":  # ARRAY has taken an unparsed array apart, character by character
            raise InvalidValueError(
                "an array of geometries needs ewkb.sqlalchemy.register(engine), or ewkb's func"
            )
        return load_text(cell)
    # SQLAlchemy gives `column.op("<->")` the column's type, so numbers and booleans come here too.
    return cell if isinstance(cell, (float, bool)) else as_geometry(cell)


def text_to_value(cell: object, /) -> object:
    """Leave alone what any loader or codec has made."""
    return load_text(cell) if isinstance(cell, str) else cell
