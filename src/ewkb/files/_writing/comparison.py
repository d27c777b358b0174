"""Compare a file with what it was given: GDAL fits data to a format without a word."""

from __future__ import annotations

from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

import numpy
import pyarrow
from pyarrow import compute, types

from ewkb._bulk.wire.cells import Cells
from ewkb._core import loads
from ewkb._errors import InvalidValueError
from ewkb._textfiles import warn
from ewkb._wkb import header, walk
from ewkb._wording import option
from ewkb.files._columns import SINGLE, wkb_types


class Comparison:
    """A changed geometry, name or text is an error. A rounded number or time is a warning."""

    def __init__(
        self, form: str, geometry: str, schema: pyarrow.Schema, is_shapefile: bool
    ) -> None:
        self._form = form
        self._geometry = geometry
        self._names = [*(name for name in schema.names if name != geometry), geometry]
        self._is_shapefile = is_shapefile
        self._warned: set[str] = set()

    def run(self, written: Iterator[pyarrow.RecordBatch], names: list[str], stored: Any) -> None:
        # A Shapefile without any attribute gets one.
        if self._names[:-1] and names[:-1] != self._names[:-1]:
            raise InvalidValueError(
                f"{self._form} would turn the columns {self._names[:-1]} into"
                f" {names[:-1]}; rename with AS in {option('query')}"
            )
        row, ours = 0, None
        for theirs in stored:
            while len(theirs):
                if not ours and (ours := next(written, None)) is None:
                    raise InvalidValueError(f"{self._form} would gain rows")
                size = min(len(ours), len(theirs))
                for name, column in zip(
                    self._names, theirs.columns[-len(self._names) :], strict=True
                ):
                    self._compare(name, ours[name][:size], column[:size], row)
                row, ours, theirs = row + size, ours[size:], theirs[size:]
        if ours or next(written, None):
            raise InvalidValueError(f"{self._form} would lose the rows after row {row}")

    def _compare(
        self, name: str, ours: pyarrow.Array, theirs: pyarrow.Array, rows_before: int
    ) -> None:
        ours, theirs = (getattr(each, "storage", each) for each in (ours, theirs))
        is_geometry = name == self._geometry
        if name in self._warned and types.is_primitive(ours.type):
            return
        for at in self._suspects(ours, theirs, is_geometry):
            row, pair = rows_before + at + 1, (ours[at], theirs[at])
            old, new = map(self._essence if is_geometry else _plain, pair)
            if old == new or (old != old and new != new):
                continue
            shown = [
                (is_geometry and each.is_valid and loads(each.as_py())) or _plain(each)
                for each in pair
            ]
            change = f'row {row}, column "{name}": {self._form} turns {shown[0]!r:.80}'
            change += f" into {shown[1]!r:.80}"
            if old and isinstance(old, (str, bytes, tuple)):
                raise InvalidValueError(
                    f"{change}; change it in {option('query')}, or write another format"
                )
            if name not in self._warned:
                warn(f"{change}, and others alike")
                self._warned.add(name)
            if types.is_primitive(ours.type):  # no later change can be an error
                return

    def _suspects(self, ours: pyarrow.Array, theirs: pyarrow.Array, is_geometry: bool) -> list[int]:
        """Return the rows that Arrow alone cannot show to be the same."""
        try:
            theirs = theirs.cast(ours.type)
            if theirs.equals(ours):
                return []
            same = compute.equal(ours, theirs).fill_null(False).to_numpy(zero_copy_only=False)
        except pyarrow.ArrowException:
            return list(range(len(ours)))
        if is_geometry and self._is_shapefile:
            same = numpy.equal(_outline(ours), _outline(theirs)).all(axis=0)
        nulls = compute.and_(ours.is_null(), theirs.is_null()).to_numpy(zero_copy_only=False)
        return list(numpy.flatnonzero(~(same | nulls)).tolist())

    def _essence(self, scalar: pyarrow.Scalar) -> Any:
        """A Shapefile winds rings in its own way, and does not tell single from multiple."""
        if not scalar.is_valid:
            return None
        data = loads(scalar.as_py()).ewkb
        if walk.is_empty(data, 0):
            return 0
        if not self._is_shapefile:
            return data
        code = header.kind_at(data, 0).code
        return SINGLE.get(code, code), header.dims_at(data, 0), walk.vertex_count(data)


def _outline(array: pyarrow.Array) -> pyarrow.Array:
    """What stays of each geometry when its rings are wound the other way."""
    cells = Cells.of_binary(array)
    return [*wkb_types(cells), numpy.frombuffer(cells.sizes, "<i4")]


def _plain(scalar: pyarrow.Scalar) -> Any:
    try:
        value = scalar.as_py()
    except (ValueError, OverflowError):
        return f"a date out of range ({scalar.value})"
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None)
        return value.date() if value.time() == time() else value
    return value
