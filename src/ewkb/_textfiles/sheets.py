"""The layout of a workbook's sheet, found in its cells' text by the rules for CSV."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ewkb._errors import DecodeError
from ewkb._textfiles.cells import Row
from ewkb._textfiles.layout import (
    Layout,
    best_pair,
    is_geometry,
    no_geometry,
    plain_layout,
    propose,
)
from ewkb._wording import option


class Sheet(NamedTuple):
    header: int  # the number of its row, or 0 if there is none
    given: list[str]  # its cells
    names: list[str]
    renamed: dict[str, str]  # the names that had to change, by the new
    geometry: int | None  # the column of WKT, hex or GeoJSON
    pair: tuple[int, int] | None
    why_no_geometry: str


def lay_out_sheet(
    rows: list[Row], column: str | None, xy: Sequence[str] | None, has_geometry: bool
) -> Sheet:
    """`rows` are the first that are not blank. Unlike a CSV file, a sheet may have no geometry."""

    def split(_: object) -> Iterator[Row]:
        return iter(rows)

    layout: Layout | None = None
    if has_geometry:
        layout = None if xy else propose(split, [], column)
        if column is None and not (layout and layout.holding):
            layout = best_pair([split], [], xy) or layout
    if layout and not layout.header[1] and not any(map(is_geometry, rows[0][1])):
        layout = Layout(split, rows[0], rows[1:], layout.holding)
    found = layout is not None and bool(layout.holding or layout.pair or column or not layout.rows)
    if layout is None or not found:
        layout = plain_layout([split], [])
        assert layout is not None
        if xy:
            raise DecodeError(f"{option('xy', tuple(xy))} are not two of {layout.header[1]}")
    is_column = not layout.pair and (found or column is not None)
    geometry = layout.geometry(column) if is_column else None
    # A name keeps its spaces, and a missing one is GDAL's, as in the tables that exist already.
    given = layout.header[1] or [""] * layout.width
    names = layout.numbered(given, "Field")
    renamed = {new: old for new, old in zip(names, given, strict=True) if old and new != old}
    why = no_geometry(names)
    return Sheet(layout.header[0], given, names, renamed, geometry, layout.pair, why)
