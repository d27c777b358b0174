"""Compare a file with what it was given: GDAL fits data to a format without a word."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

import pyarrow

from ewkb._core import loads
from ewkb._errors import InvalidValueError
from ewkb._wkb import header, walk

SINGLE = {4: 1, 5: 2, 6: 3}  # the code of each Multi type's members


class Comparison:
    """A changed geometry, name or text is an error. A rounded number or time is a warning."""

    def __init__(self, form: str, geometry: str, schema: Any, is_shapefile: bool) -> None:
        self._form = form
        self._geometry = geometry
        self._names = [*(name for name in schema.names if name != geometry), geometry]
        self._is_shapefile = is_shapefile
        self._warned: set[str] = set()

    def run(self, written: Iterator[Any], stored: Any) -> None:
        # A Shapefile without any attribute gets one.
        if self._names[:-1] and stored.schema.names[:-1] != self._names[:-1]:
            raise InvalidValueError(
                f"{self._form} would turn the columns {self._names[:-1]} into"
                f" {stored.schema.names[:-1]}; rename with AS in --query"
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

    def _compare(self, name: str, ours: Any, theirs: Any, rows_before: int) -> None:
        ours, theirs = (getattr(each, "storage", each) for each in (ours, theirs))
        try:
            if theirs.cast(ours.type).equals(ours):
                return
        except pyarrow.ArrowException:
            pass
        is_geometry = name == self._geometry
        for row, pair in enumerate(zip(ours, theirs, strict=True), rows_before + 1):
            old, new = map(self._shape if is_geometry else _plain, pair)
            if old == new or (old != old and new != new):
                continue
            shown = [
                (is_geometry and each.is_valid and loads(each.as_py())) or _plain(each)
                for each in pair
            ]
            change = f'row {row}, column "{name}": {self._form} turns {shown[0]!r:.80}'
            change += f" into {shown[1]!r:.80}"
            if old and isinstance(old, (str, bytes, tuple)):
                raise InvalidValueError(f"{change}; change it in --query, or write another format")
            if name not in self._warned:
                warnings.warn(f"{change}, and others alike", stacklevel=1)
                self._warned.add(name)

    def _shape(self, scalar: Any) -> Any:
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


def _plain(scalar: Any) -> Any:
    try:
        value = scalar.as_py()
    except (ValueError, OverflowError):
        return f"a date out of range ({scalar.value})"
    if isinstance(value, datetime):
        value = value.replace(tzinfo=None)
        return value.date() if value.time() == time() else value
    return value
