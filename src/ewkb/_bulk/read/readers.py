"""A column of a result, and what collects it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.wire.transcoding import UTF8, transcode
from ewkb._db.connection import BulkConnection
from ewkb._errors import InvalidValueError
from ewkb._postgis import SqlType


class ResultColumn(NamedTuple):
    name: str
    type: SqlType
    typmod: int
    origin: tuple[int, int]  # the table's OID and the column's number, or zeros
    process: Callable[[Any], Any] | None
    encoding: str  # of the text in its cells
    srid: int = 0  # of geometries that come as WKB, if the query's author knows it
    crs: Any = None  # stands in for SRID 0
    is_active: bool = False  # then another CRS than `crs` is an error

    def as_utf8(self, cells: Cells, sql_type: SqlType | None = None) -> Cells:
        """Convert the server's binary cells of `sql_type`, or without one its text."""
        try:
            return transcode(cells, self.encoding, UTF8, sql_type)
        except BadCellError as fault:
            raise InvalidValueError(
                f"it holds what is not {self.encoding}: {fault.error}"
            ) from None


class Reader:
    """Collects one column."""

    wants_text = False  # then it may get `add_text` in place of `add`
    wants_values = False  # then it always gets `add_values`
    # "text" or "text[]", where only the server can make of binary cells what the reader needs.
    text_cast = ""

    def __init__(self, column: ResultColumn) -> None:
        self.column = column

    def prepare(self, db: BulkConnection) -> None:
        """Queue what `take` will want to know, so that it goes with the query."""

    def expect_text_cast(self) -> None:
        """Note that the query will cast the column as `text_cast` asks."""

    def add(self, cells: Cells) -> None:
        raise NotImplementedError

    def add_text(self, cells: Cells) -> None:
        raise NotImplementedError

    def add_values(self, values: list[bytes | None]) -> None:
        raise NotImplementedError

    async def take(self, db: BulkConnection) -> Any:
        """Return what was added since the last call. The connection is free for queries."""
        raise NotImplementedError


Maker = Callable[[BulkConnection, ResultColumn], Reader]
