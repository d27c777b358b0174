"""What a format's writer is given."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy
import pyarrow

from ewkb._bulk.geoarrow import Geo, geo_of
from ewkb._bulk.wire.cells import Cells
from ewkb._core import loads
from ewkb._db.error_location import location
from ewkb._errors import Error, InvalidValueError, add_context
from ewkb._textfiles import warn
from ewkb._wkb import rules
from ewkb._wording import option
from ewkb.files._columns import wkb_types
from ewkb.files._formats import Format
from ewkb.files._writing.texts import sql_type

PIECE_BYTES = 4 << 20  # as text, and with the copies on the way, rows take ten times as much


class DumpOptions(NamedTuple):
    """The keywords of `dump_file` that only some formats know."""

    layer: str
    escape_formulas: bool = True
    id: str | None = None
    rewind: bool = False
    epoch: float | None = None


class GeometryColumn:
    """What a geometry column has turned out to hold."""

    def __init__(self, geo: Geo) -> None:
        self.geo = geo
        self.types: set[tuple[int, int]] = set()  # type codes, with their dimensions
        named = geo.crs.get("id", {}) if isinstance(geo.crs, dict) else {}
        self.code = f"{named['authority']}:{named['code']}" if named else None
        # An SRID of the database's own is not told by a code.
        self.is_renumbered = str(named.get("code")) != str(geo.likely_srid)


class Job:
    """The rows to write, and where to. `held` lasts until the draft has replaced `path`."""

    def __init__(
        self,
        kind: Format,
        schema: pyarrow.Schema,
        rows: Iterator[pyarrow.RecordBatch],
        path: Path,
        draft: Path,
        options: DumpOptions,
        padded: list[int],
        held: ExitStack,
    ) -> None:
        self.format, self.path, self.draft, self.held = kind, path, draft, held
        self.options, self.layer = options, options.layer
        self.padded = [schema.names[at] for at in padded]  # whose last spaces are no text
        self.count = 0
        self._rows = rows
        self.geometries = {f.name: GeometryColumn(geo) for f in schema if (geo := geo_of(f))}
        for name, column in self.geometries.items():
            if options.epoch and not isinstance(column.geo.crs, dict):
                raise InvalidValueError(f"{option('epoch')} needs a CRS, and {name!r} has none")
        # In the files, a geometry column is plain WKB.
        self.fields = [
            field.with_type(field.type.storage_type) if field.name in self.geometries else field
            for field in schema
        ]

    def batches(
        self, *, curves: bool = True, measures: bool = True
    ) -> Iterator[dict[str, pyarrow.Array]]:
        """Yield arrays by name. `count` has the rows before them.

        After the last, the connection is given back, so slow work belongs there.
        """
        for batch in chain.from_iterable(map(_pieces, self._rows)):
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            for name in self.geometries:
                columns[name] = columns[name].storage
                self._note(name, columns[name], curves, measures)
            yield columns
            self.count += len(batch)

    def _note(self, name: str, array: pyarrow.Array, curves: bool, measures: bool) -> None:
        codes, dims = wkb_types(Cells.of_binary(array))
        self.geometries[name].types |= {
            divmod(each, 4) for each in numpy.unique(codes * 4 + dims).tolist() if each
        }
        form, way = self.format.name, f" in {option('query')}, or write .gpkg"
        for row in [] if curves else numpy.flatnonzero(codes >= 7).tolist():
            try:
                rules.check_simple(loads(array[row].as_py()).ewkb, form, way)
            except Error as error:
                add_context(error, location(self.count + row + 1, name))
                raise
        if not measures and (dims & 2).any():
            raise InvalidValueError(
                f'column "{name}" has M, which {form} lacks; drop it with ST_Force2D or'
                f" ST_Force3DZ{way}"
            )

    def only_geometry(self) -> tuple[str, GeometryColumn]:
        rasters = [field.name for field in self.fields if sql_type(field) == "raster"]
        if rasters and not self.geometries:
            raise InvalidValueError(f"column {rasters[0]!r} holds rasters; write those to .tif")
        if len(self.geometries) != 1:
            raise InvalidValueError(
                f"{self.format.name} has one geometry column, and the result has"
                f" {list(self.geometries) or 'none'}; choose with {option('query')},"
                " or write .parquet"
            )
        return next(iter(self.geometries.items()))

    def warn_of_crs(self, name: str) -> None:
        warn(f"the geometries of {name!r} have no CRS that {self.format.name} can name")

    def warn_of_number(self, name: str, code: str) -> None:
        srid = self.geometries[name].geo.likely_srid
        warn(f"{self.format.name} names the SRID of {name!r}, {srid}, as {code}")

    def warn_of_texts(self, names: list[str]) -> None:
        if names:
            listed = ", ".join(map(repr, names))
            warn(f"{self.format.name} lacks the type of {listed}, so it is written as text")


def rows_in(size: int, batch: pyarrow.RecordBatch) -> int:
    """Return how many rows of this batch's width make `size` bytes, or else 1."""
    return max(1, len(batch) * size // max(int(batch.nbytes), 1))


def _pieces(batch: pyarrow.RecordBatch) -> Iterator[pyarrow.RecordBatch]:
    step = rows_in(PIECE_BYTES, batch)
    return (batch.slice(start, step) for start in range(0, len(batch), step))
