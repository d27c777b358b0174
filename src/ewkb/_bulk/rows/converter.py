"""Check and convert rows for COPY. It runs for every cell, so it is compiled like the core."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from reprlib import repr as brief
from typing import Any

from psycopg.adapt import PyFormat

from ewkb._bulk.rows.missing import is_missing_mark
from ewkb._errors import Error, InvalidTypeError, InvalidValueError, add_context
from ewkb._postgis import column

NEEDS_MORE = object()
_needs_more = NEEDS_MORE
_text = PyFormat.TEXT
# The ways that rows travel, from the fastest to the most general.
BINARY, TEXT, INSERT = range(3)
_binary, _insert = BINARY, INSERT


class Field:
    """How the cells of one column travel.

    In binary, a cell of exactly the class `exact` goes as it is, if it is below `limit` when that
    is not 0. Any other passes through `to_binary`, which may answer `NEEDS_MORE`.
    """

    def __init__(
        self,
        name: str,
        wire_type: str,
        to_binary: Callable[[Any], object],
        to_text: Callable[[Any], object],
        exact: type | None = None,
        limit: int = 0,
        spatial: column.Column | None = None,
    ) -> None:
        self.name = name
        self.wire_type = wire_type
        self.to_binary = to_binary
        self.to_text = to_text
        self.exact = exact
        self.low: Any = -limit
        self.high: Any = limit or None
        self.spatial = spatial
        self.cast_oids: set[int] = set()  # the types that INSERT would cast to the column's
        self.dumpers: Any = None
        self.last_class: type | None = None  # of a cell that was not missing

    def binary(self, cell: Any) -> object:
        if self.spatial is not None:
            return self.spatial.fit(cell)._data
        exact = type(cell) is self.exact
        if exact and (self.high is None or self.low <= cell < self.high):
            return cell
        return self.to_binary(cell)

    def text(self, cell: Any) -> object:
        """Return what text COPY takes, or `NEEDS_MORE` if parsing would not do."""
        cell = self.to_text(cell)
        if type(cell) is not str and self.cast_oids and self.dumper(cell).oid in self.cast_oids:
            return _needs_more
        return cell

    def parameter(self, cell: Any) -> tuple[bytes | None, int]:
        """Return the cell's text, and the OID to cast it from, or 0 to parse it."""
        cell = self.to_text(cell)
        dumper = self.dumper(cell)
        try:
            data = dumper.dump(cell)
        except Exception as error:
            raise InvalidValueError(str(error)) from error
        oid = dumper.oid if dumper.oid in self.cast_oids else 0
        return data if data is None else bytes(data), oid

    def dumper(self, cell: Any) -> Any:
        try:
            return self.dumpers.get_dumper(cell, _text)
        except Exception as error:
            raise InvalidValueError(str(error)) from error


class Converter:
    """Turns rows into cells for one `mode`, until a cell needs the next."""

    def __init__(self, fields: list[Field], mode: int, report: Callable[[int], object]) -> None:
        self.fields = fields
        self.mode = mode
        self.report = report
        self.count = 0
        self.put_back: list[Any] | None = None

    def convert(self, row: Any) -> list[Any] | None:
        """Return the cells, or None after putting the row back for the next mode."""
        if type(row) is not tuple and type(row) is not list:
            row = self.unpack(row)
        cells = list(row)
        if len(cells) != len(self.fields):
            names = ", ".join([field.name for field in self.fields])
            expected = f"expected {len(self.fields)} values ({names}), found {len(cells)}"
            raise InvalidValueError(f"row {self.count + 1}: {expected}")
        for index in range(len(cells)):
            cell = cells[index]
            field = self.fields[index]
            if type(cell) is not field.last_class:
                if cell is None or is_missing_mark(type(cell)):
                    cells[index] = (None, 0) if self.mode == _insert else None
                    continue
                field.last_class = type(cell)
            try:
                if self.mode == _binary:
                    cell = field.binary(cell)
                else:
                    cell = field.parameter(cell) if self.mode == _insert else field.text(cell)
            except Error as error:
                add_context(error, f'row {self.count + 1}, column "{field.name}"')
                raise
            if cell is _needs_more:
                self.mode += 1
                self.put_back = list(row)
                return None
            cells[index] = cell
        self.count += 1
        if not self.count % 1000:
            self.report(self.count)
        return cells

    def unpack(self, row: Any) -> list[Any]:
        if isinstance(row, Mapping):
            names = [field.name for field in self.fields]
            if set(row) != set(names):
                expected = f"expected the keys {names}, found {list(row)}"
                raise InvalidValueError(f"row {self.count + 1}: {expected}")
            return [row[name] for name in names]
        if isinstance(row, (str, bytes, set, frozenset)) or not hasattr(row, "__iter__"):
            expected = f"expected a sequence or a mapping of values, found {brief(row)}"
            raise InvalidTypeError(f"row {self.count + 1}: {expected}")
        return list(row)
