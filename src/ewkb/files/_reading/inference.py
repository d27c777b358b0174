"""Types for the columns of a CSV file: only where every cell fits, and no value would change."""

from __future__ import annotations

from contextlib import closing
from typing import Any

import pyarrow
import pyarrow.compute

from ewkb.files._reading.layer import BLANK, PARSED, TEXT, Layer, text_field
from ewkb.files._reading.locales import GROUPED, Decimals
from ewkb.files._reading.widening import unpadded

# No plus and no leading zero, as in a telephone number or a postcode. 12E3 may be a code as well.
_WHOLE = r"0|-?[1-9]\d*"
_NUMBER = r"-?(0|[1-9]\d*)(\.\d+([eE][-+]?\d{1,3})?|[eE][-+]\d{1,3})?"
_DAY = r"[1-9]\d{3}-\d\d-\d\d"
_TIME = r"[T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?"
# From the narrowest: the SQL type, what its cells look like, and what they must be cast to.
_TYPES = {
    "bool": ("(?i)true|false", None),
    "int8": (_WHOLE, pyarrow.int64()),
    "float8": (_NUMBER, pyarrow.float64()),
    "numeric": (_NUMBER, None),
    "date": (_DAY, pyarrow.date32()),
    "timestamp": (f"{_DAY}({_TIME})?", pyarrow.timestamp("us")),
    "timestamptz": (rf"{_DAY}{_TIME}(Z|[-+](0\d|1[0-5])(:?\d\d)?)", pyarrow.timestamp("us", "UTC")),
}


def with_types(layer: Layer) -> Layer:
    """Read all rows, and mark each column of text with the type that holds its cells.

    They stay text, so that a table's own column of text gets them as they are.
    """
    columns = {
        index: _Column(layer.decimals)
        for index, field in enumerate(layer.fields)
        if field.type == TEXT
    }
    with closing(layer.batches()) as batches:
        for batch in batches:
            for index, column in columns.items():
                column.see(batch[index])
    fields = [
        columns[index].field(field.name) if index in columns else field
        for index, field in enumerate(layer.fields)
    ]
    return layer._replace(fields=fields)


class _Column:
    """The types that hold a column's cells so far. `decimals` is for a file with semicolons."""

    def __init__(self, decimals: Decimals | None) -> None:
        self._types = list(_TYPES)
        self._decimals = decimals
        self._is_blank = True
        self._has_commas = self._has_points = self._may_be_grouped = False

    def see(self, array: Any) -> None:
        if not self._types or not len(cells := unpadded(array).drop_null()):
            return
        self._is_blank = False
        given = cells
        if self._decimals and "numeric" in self._types:
            cells = pyarrow.compute.replace_substring_regex(given, r"^(-?\d+),(\d+)$", r"\1.\2")
            self._has_commas |= not cells.equals(given)
            grouped = pyarrow.compute.match_substring_regex(given, GROUPED)
            self._may_be_grouped |= grouped.true_count > 0
            pointed = pyarrow.compute.match_substring(given, ".")
            self._has_points |= pointed.true_count > grouped.true_count
        self._types = [name for name in self._types if _fits(cells, name)]
        if self._decimals and self._has_commas and self._types:
            self._decimals.see_numbers(given)

    def field(self, name: str) -> Any:
        if self._is_blank:
            return text_field(name, mark=BLANK)
        # Between semicolons, 1,234 and 1.234 are fractions only if other cells show that.
        with_commas = self._decimals is not None and self._decimals.has_commas
        is_doubtful = self._may_be_grouped and (with_commas or not self._has_points)
        if not self._types or is_doubtful or (self._has_commas and not with_commas):
            return text_field(name)
        return text_field(name, self._types[0], PARSED)


def _fits(cells: Any, sql_type: str) -> bool:
    pattern, arrow_type = _TYPES[sql_type]
    if pyarrow.compute.match_substring_regex(cells, rf"\A(?:{pattern})\z").false_count:
        return False
    try:
        values = cells.cast(arrow_type or TEXT)
    except pyarrow.ArrowInvalid:
        return False
    if sql_type != "float8":
        return True
    if pyarrow.compute.max(pyarrow.compute.abs(values)).as_py() > 2**53:
        return False  # PostgreSQL prints some of those with other digits than Arrow does
    # A float must print as the cell does. Else numeric keeps the digits, also the 0 of 1.10.
    short = pyarrow.compute.replace_substring_regex(cells, r"\.0$", "")
    return bool(values.cast(TEXT).equals(short))
