"""Copy the data into a staging table, in such a way that no cell can end the COPY.

The source may be a stream, which cannot be read twice. So the staged columns have types that take
any cell, and a cell that the client cannot encode is sent as NULL, with a note of its fault.
"""

from __future__ import annotations

import json
from typing import Any, NamedTuple

import pyarrow

from ewkb._bulk.progress import ProgressReporter
from ewkb._bulk.sync.target import Target
from ewkb._bulk.wire import loops
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.errors import BadCellError
from ewkb._bulk.write.routes import KeyOrder, OpenDimensions, Route, copy_chunk, pull_chunks
from ewkb._bulk.write.sources import Source
from ewkb._bulk.write.staging import TEXT_TYPE, StagingTable
from ewkb._db.copying import CopyWriter
from ewkb._postgis import Table

_NULL = Cells.of_values([None])


class Upload(NamedTuple):
    """The staged rows. Their last column has each row's fault as JSON, or NULL.

    A fault has the `column` and the `reason` of the row's first bad cell, and the text of all its
    bad `cells` by their columns.
    """

    rows: StagingTable
    faults: int
    keys_rise: bool
    is_cut: bool  # whether there were so many faults that the rest was not read

    @property
    def fault(self) -> str:
        return self.rows.columns[-1]


def lenient(route: Route) -> Route:
    """Make a route send as text what the server would parse during the COPY."""
    is_json = route.wire.sql in ("pg_catalog.json", "pg_catalog.jsonb")
    if route.wire != TEXT_TYPE and not is_json:
        return route

    def encode(array: Any) -> Cells:
        cells = route.encode(array)
        if route.wire.sql == "pg_catalog.jsonb":  # its binary form starts with a version
            cells = Cells(*loops.reprefix(*cells, 1, b""))
        if 0 in cells.data:
            raise BadCellError(0, "PostgreSQL's text cannot hold the character NUL")
        return cells

    def of(cell: str) -> str:
        return route.assignment.of(f"{cell}::{route.wire.sql}" if is_json else cell)

    assignment = route.assignment._replace(of=of)
    return route._replace(encode=encode, wire=TEXT_TYPE, assignment=assignment)


async def upload(
    target: Target,
    routes: list[Route],
    rows: StagingTable,
    reporter: ProgressReporter,
    most_faults: float,
) -> Upload:
    """Fill `rows`, which has a column for each route and one for faults."""
    order, dimensions = KeyOrder(target.key, routes), OpenDimensions(target, routes)
    names = [*(route.column.name for route in routes), ""]
    labels = dict(zip(rows.columns, names, strict=True)) | {"n": ""}
    writer, count = CopyWriter(target.db, Table(rows.relation, {}), labels, binary=True), 0
    for chunk in pull_chunks(target, routes):
        faults: dict[int, dict[str, Any]] = {}
        encoded = [
            Cells.joined(_encode(target, route, array, 0, faults))
            for route, array in zip(routes, chunk, strict=True)
        ]
        order.see(encoded)
        await dimensions.widen()
        notes = _notes(faults, len(chunk[0]), target.db.encoding)
        await copy_chunk(writer, [*encoded, notes], numbered=True)
        reporter.reach(writer.rows)
        if (count := count + len(faults)) > most_faults:
            break
    await writer.close()
    rows.numbers = range(writer.rows)
    return Upload(rows, count, order.rises, count > most_faults)


def _encode(
    target: Target, route: Route, array: Any, first: int, faults: dict[int, dict[str, Any]]
) -> list[Cells]:
    """Encode an array in pieces, halving those that fail. `first` is its index in the chunk."""
    try:
        return [route.encode(array)]
    except BadCellError as fault:
        reason = str(fault.error)
    if half := len(array) // 2:
        start = _encode(target, route, array[:half], first, faults)
        return start + _encode(target, route, array[half:], first + half, faults)
    name, encoding = route.column.name, target.db.encoding
    reason = _storable(reason, encoding)
    note = faults.setdefault(first, {"column": name, "reason": reason, "cells": {}})
    note["cells"][name] = _storable(_text_of(target.source, array[0]), encoding)
    return [_NULL]


def _text_of(source: Source, cell: Any) -> str:
    """Show a cell that could not be encoded. Bytes are hex, which is how PostGIS reads WKB."""
    try:
        value = cell.as_py() if isinstance(cell, pyarrow.Scalar) else cell
    except (ValueError, OverflowError):  # a time that Python cannot hold
        value = getattr(cell, "value", "?")
    if isinstance(value, bytes):
        return value.hex() if (text := source.unread_text(value)) is None else text
    return str(value)


def _notes(faults: dict[int, dict[str, Any]], count: int, encoding: str) -> Cells:
    if not faults:
        return Cells(b"", _NULL.sizes * count)
    notes = (faults.get(index) for index in range(count))
    # The jsonb of a SQL_ASCII server refuses the escape of a character beyond ASCII.
    texts = (json.dumps(note, ensure_ascii=False) if note else None for note in notes)
    return Cells.of_values([text.encode(encoding) if text else None for text in texts])


def _storable(text: str, encoding: str) -> str:
    """Escape what `jsonb` cannot hold: NUL, lone surrogates and what the encoding lacks."""
    return text.replace("\0", "\\0").encode(encoding, "backslashreplace").decode(encoding)
