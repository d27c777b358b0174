"""Transform geometries from a CRS that has no SRID, so that the server cannot."""

from __future__ import annotations

from typing import Any

import numpy
import pyproj

from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._errors import Error, SRIDError
from ewkb._interop import as_geometry
from ewkb._wkb import Runs


class Mover:
    """It moves x and y, and leaves heights and measures."""

    def __init__(self, crs: Any, target: Any) -> None:
        try:
            source = pyproj.CRS.from_user_input(crs)
            self._transformer = pyproj.Transformer.from_crs(source, target, always_xy=True)
        except pyproj.exceptions.ProjError as error:
            raise SRIDError(f"the file's CRS cannot be transformed: {error}") from None

    def moved(self, cells: Cells) -> Cells:
        values: list[bytes | None] = []
        places: list[int] = []  # of each x
        rows: list[int] = []
        start = 0
        for row, cell in enumerate(cells.values()):
            try:
                values.append(data := None if cell is None else as_geometry(cell).ewkb)
            except Error as error:
                raise BadCellError(row, error) from None
            if data is not None:
                runs = Runs(data, 0)
                while runs.advance():
                    first, step = start + runs.start, 8 * runs.width
                    places += range(first, first + runs.count * step, step)
                    rows += [row] * runs.count
                start += len(data)
        packed = Cells.of_values(values)
        buffer = numpy.frombuffer(packed.data, "u1").copy()
        indexes = numpy.array(places, "i8")[:, None] + numpy.arange(16)
        old = buffer[indexes].view("<f8")
        new = numpy.column_stack(self._transformer.transform(old[:, 0], old[:, 1]))
        new = numpy.where(numpy.isnan(old), old, new)  # an empty point
        if (lost := (numpy.isfinite(old) & ~numpy.isfinite(new)).any(axis=1)).any():
            raise BadCellError(
                rows[lost.argmax()], "the geometry lies where it cannot be transformed"
            )
        buffer[indexes] = new.astype("<f8").view("u1")
        return Cells(buffer.tobytes(), packed.sizes)
