"""What a format's writer is given."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy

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


class Shapes:
    """What a geometry column has turned out to hold."""

    def __init__(self, geo: Geo) -> None:
        self.geo = geo
        self.types: set[tuple[int, int]] = set()  # type codes, with their dimensions
        named = geo.crs.get("id", {}) if isinstance(geo.crs, dict) else {}
        self.code = f"{named['authority']}:{named['code']}" if named else None
        # An SRID of the database's own is not told by a code.
        self.is_renumbered = str(named.get("code")) != str(geo.likely_srid)


class Job:
    """`held` lasts until the draft has taken the place of `path`."""

    def __init__(
        self,
        kind: Format,
        rows: Any,
        path: Path,
        draft: Path,
        layer: str,
        escape_formulas: bool,
        padded: list[int],
        held: ExitStack,
    ) -> None:
        self.format, self.path, self.draft, self.layer = kind, path, draft, layer
        self.escape_formulas, self.held = escape_formulas, held
        self.padded = [rows.schema.names[at] for at in padded]  # whose last spaces are no text
        self.count = 0
        self._rows = rows
        if repeated := [name for name in rows.schema.names if rows.schema.names.count(name) > 1]:
            raise InvalidValueError(f"the result has several columns named {repeated[0]!r}")
        self.shapes = {field.name: Shapes(geo) for field in rows.schema if (geo := geo_of(field))}
        # In the files, a geometry column is plain WKB.
        self.fields = [
            field.with_type(field.type.storage_type) if field.name in self.shapes else field
            for field in rows.schema
        ]

    def batches(self, *, curves: bool = True, measures: bool = True) -> Iterator[dict[str, Any]]:
        """Yield arrays by name. `count` has the rows before them."""
        for batch in self._rows:
            columns = dict(zip(batch.schema.names, batch.columns, strict=True))
            for name in self.shapes:
                columns[name] = columns[name].storage
                self._note(name, columns[name], curves, measures)
            yield columns
            self.count += len(batch)

    def _note(self, name: str, array: Any, curves: bool, measures: bool) -> None:
        codes, dims = wkb_types(Cells.of_binary(array))
        self.shapes[name].types |= {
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

    def only_shapes(self) -> tuple[str, Shapes]:
        rasters = [field.name for field in self.fields if sql_type(field) == "raster"]
        if rasters and not self.shapes:
            raise InvalidValueError(f"column {rasters[0]!r} holds rasters; write those to .tif")
        if len(self.shapes) != 1:
            raise InvalidValueError(
                f"{self.format.name} has one geometry column, and the result has"
                f" {list(self.shapes) or 'none'}; choose with {option('query')}, or write .parquet"
            )
        return next(iter(self.shapes.items()))

    def warn_of_crs(self, name: str) -> None:
        warn(f"the geometries of {name!r} have no CRS that {self.format.name} can name")

    def warn_of_number(self, name: str, code: str) -> None:
        srid = self.shapes[name].geo.likely_srid
        warn(f"{self.format.name} names the SRID of {name!r}, {srid}, as {code}")

    def warn_of_texts(self, names: list[str]) -> None:
        if names:
            listed = ", ".join(map(repr, names))
            warn(f"{self.format.name} lacks the type of {listed}, so it is written as text")
