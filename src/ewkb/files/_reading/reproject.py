"""Transform geometries from a CRS that has no SRID, so that the server cannot."""

from __future__ import annotations

from typing import Any

from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._errors import Error
from ewkb._interop import as_geometry, reprojection


class Reprojector:
    """Reprojects a column's cells in Python."""

    def __init__(self, crs: Any, target: Any) -> None:
        self._transformer = reprojection.transformer_between(crs, target)

    def __call__(self, cells: Cells) -> Cells:
        buffers: dict[int, bytes] = {}
        for row, cell in enumerate(cells.values()):
            try:
                if cell is not None:
                    buffers[row] = as_geometry(cell).ewkb
            except Error as error:
                raise BadCellError(row, error) from None
        try:
            moved = reprojection.transform(buffers.values(), self._transformer)
        except reprojection.OutOfDomainError as error:
            raise BadCellError(list(buffers)[error.index], error) from None
        by_row = dict(zip(buffers, moved, strict=True))
        return Cells.of_values([by_row.get(row) for row in range(cells.length)])
