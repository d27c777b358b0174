"""Read CSV, TSV and psql's output. But for the geometry and its ordinates, the columns are text.

pyarrow reads the rows while they are tidy. From the first block that is not, the reader in
`_textfiles` takes over, so that there is one meaning and one wording for each oddity.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import pyarrow
import pyarrow.compute
import pyarrow.csv

from ewkb._bulk.geoarrow import Geo
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.write.sources import like
from ewkb._core import from_wkt
from ewkb._errors import DecodeError, Error
from ewkb._interop import as_geometry
from ewkb._textfiles import Table, open_table, under_option, warn
from ewkb._wording import option
from ewkb.files._reading.faults import first_fault
from ewkb.files._reading.inference import with_types
from ewkb.files._reading.layer import (
    BATCH,
    BATCH_BYTES,
    TEXT,
    Batch,
    Batches,
    Entry,
    Layer,
    Reading,
    text_field,
    wkb,
)
from ewkb.files._reading.locales import Decimals
from ewkb.files._reading.points import Points, gapless, geometries


def read(entry: Entry, reading: Reading) -> Layer:
    with entry.path.open("rb") as file:
        table = open_table(file, **reading.of_text)
    warn_of_repeats(table.renamed, reading)
    rows = Rows(table, reading)

    def batches() -> Batches:
        with entry.path.open("rb") as file:
            yield from rows.batches(table.again(file))

    fields, geos = list(map(text_field, table.names)), {}
    if points := rows.points:
        fields, geos = points.fields(fields), {points.name: points.geo}
    elif table.has_geometry:
        fields[table.geometry] = wkb(name := table.names[table.geometry])
        geos = {name: Geo("wkb")}
    pair = tuple(table.names[at] for at in table.pair or ())
    layer = Layer(fields, batches, geos, syntax="csv", decimals=rows.decimals, pair=pair)
    return with_types(layer) if reading.infer_types else layer


def warn_of_repeats(renamed: Mapping[str, str], reading: Reading) -> None:
    """`renamed` has the repeated names of a header, by those that they have got."""
    for new, old in renamed.items():
        if like(new, reading.rename) is None:
            warn(
                f"an earlier column is named {old!r} too, so the later is {new!r}; choose"
                f" another name with {option('rename', {new: 'NAME'})}"
            )


class Rows:
    """Makes batches of a table's rows."""

    def __init__(self, table: Table, reading: Reading) -> None:
        self._pair, self._srid = table.pair, reading.label
        self._at = table.geometry if table.has_geometry and not table.pair else None
        self._empty = reading.empty or ("keep" if table.pair else "error")
        self.points = table.pair and Points(table.names, table.pair, reading, table.separator)
        self.decimals = Decimals() if table.separator == ";" else None

    def batches(self, table: Table) -> Iterator[Batch]:
        split = partial(_split, separator=table.separator or "", width=len(table.names))
        with ThreadPoolExecutor(1) as pool:  # pyarrow splits a block while we parse the last one
            yield from table.blocks(
                lambda block: partial(self._quickly, table, pool.submit(split, block))
            )
        yield from self.carefully(table)

    def carefully(self, table: Table) -> Iterator[Batch]:
        part, size = [], 0
        for line, cells in table.rows:
            part.append((line, cells))
            size += sum(map(len, filter(None, cells)))
            if len(part) == BATCH or size > BATCH_BYTES:
                yield self._batch(part)
                part, size = [], 0
        if part:
            yield self._batch(part)

    def _batch(self, part: list[tuple[int, list[str | None]]]) -> Batch:
        lines, cells = [line for line, _ in part], zip(*(row for _, row in part), strict=True)
        columns = [pyarrow.array(each, TEXT) for each in cells]
        if self.points:
            return self._with_points(columns, self.points, lines)
        if (at := self._at) is None:
            return columns
        columns[at] = geometries(columns[at].to_pylist(), self._srid, lines)
        return gapless(columns, at, self._empty, lines)

    def _with_points(self, columns: Batch, points: Points, lines: Sequence[int]) -> Batch:
        if self.decimals and self._pair:
            self.decimals.see_ordinates(columns[self._pair[0]])
        commas = bool(self.decimals and self.decimals.has_commas)
        return gapless(points.add(columns, lines, commas), -1, self._empty, lines)

    def _quickly(self, table: Table, split: Future[Batch | None]) -> Batch | None:
        """Return a block's batch, or None if it has anything that the careful reader must see."""
        at, srid = self._pair[0] if self._pair else self._at, self._srid
        try:
            columns = split.result()
            if columns is None:
                return None
            if (at is None or columns[at].null_count) and self._has_blank_rows(columns):
                return None
            if at is None:  # a repeated header ends as the first one does
                found = columns[-1].fill_null("").index(table.header[len(columns) - 1])
                return None if found.as_py() >= 0 else columns
            if self.points:
                columns = self._with_points(columns, self.points, ())
                return None if first_fault(Cells.of_binary(columns[-1])) else columns
            if columns[at].null_count and self._empty != "keep":
                return None
            texts = columns[at].to_pylist()
            try:
                values = [
                    None if each is None else from_wkt(each, srid=srid or 0).ewkb for each in texts
                ]
            except DecodeError:
                values = [
                    None if each is None else under_option(as_geometry(each), srid).ewkb
                    for each in texts
                ]
            columns[at] = pyarrow.array(values, pyarrow.large_binary())
            return columns
        except (Error, UnicodeError, pyarrow.ArrowInvalid):
            return None

    @staticmethod
    def _has_blank_rows(columns: list[Any]) -> bool:
        rows = pyarrow.compute.binary_join_element_wise(
            *columns, pyarrow.scalar("", TEXT), null_handling="replace"
        )
        filled = pyarrow.compute.match_substring_regex(rows, r"[\pL\pN]")
        return not pyarrow.compute.all(filled).as_py()


def _split(block: str, separator: str, width: int) -> list[Any] | None:
    """Return the columns of rows that are quoted by the book. pyarrow would take any quoting."""
    if not separator.isascii() or block.startswith("\ufeff") or "\0" in block:
        return None
    data, code = block.encode(), rf"\x{ord(separator):02x}"
    # COPY and psql quote nothing, so that there a quote may seem to enclose whole rows.
    inner = r'[^"\r\n]' if separator in "\t|" else '[^"]'
    cell = rf'(?:"(?:{inner}|"")*"|[^"\r\n{code}]*)'
    whole = pyarrow.array([data], pyarrow.large_binary())
    pattern = rf"\A(?:{cell}(?:{code}|\r?\n))*{cell}\z"
    if not pyarrow.compute.match_substring_regex(whole, pattern)[0].as_py():
        return None
    names = list(map(str, range(width)))
    table = pyarrow.csv.read_csv(
        pyarrow.py_buffer(data),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=names),
        pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(names, TEXT),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return [each.chunk(0) if each.num_chunks == 1 else each.combine_chunks() for each in table]
