"""Read CSV, TSV and psql's output. But for the geometry and its ordinates, the columns are text.

pyarrow reads the rows while they are tidy. From the first block that is not, the reader in
`_textfiles` takes over, so that there is one meaning and one wording for each oddity.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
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
from ewkb._textfiles import Table, missing_geometry, open_table, under_option, warn
from ewkb._wording import option
from ewkb.files._reading.faults import fault_cell, first_fault
from ewkb.files._reading.layer import BATCH, TEXT, Entry, Layer, Reading, text_field, wkb
from ewkb.files._reading.locales import Decimals
from ewkb.files._reading.points import Points, geometries, line_of


@contextmanager
def read(entry: Entry, reading: Reading) -> Iterator[Layer]:
    with entry.path.open("rb") as file:
        table = open_table(file, **reading.of_text)
        for new, old in table.renamed.items():
            if like(new, reading.rename) is None:
                warn(
                    f"an earlier column is named {old!r} too, so the later is {new!r}; choose"
                    f" another name with {option('rename', {new: 'NAME'})}"
                )
        yield Rows(table, reading).layer()


class Rows:
    def __init__(self, table: Table, reading: Reading) -> None:
        self._table, self._srid = table, reading.label
        self._empty = reading.empty or ("keep" if table.pair else "error")
        self._points = table.pair and Points(table.names, table.pair, reading, table.separator)
        self._decimals = Decimals() if table.separator == ";" else None

    def layer(self) -> Layer:
        table, points = self._table, self._points
        fields = list(map(text_field, table.names))
        if points:
            fields, geos = points.fields(fields), {points.name: points.geo}
        else:
            fields[table.geometry] = wkb(name := table.names[table.geometry])
            geos = {name: Geo("wkb")}
        return Layer(fields, self._batches(), geos, syntax="csv", decimals=self._decimals)

    def _batches(self) -> Iterator[list[Any]]:
        separator, width = self._table.separator or "", len(self._table.names)
        with ThreadPoolExecutor(1) as pool:  # pyarrow splits a block while we parse the last one
            yield from self._table.blocks(
                lambda block: partial(self._quickly, pool.submit(_split, block, separator, width))
            )
        yield from self.carefully()

    def carefully(self) -> Iterator[list[Any]]:
        rows, at = self._table.rows, self._table.geometry
        while part := list(islice(rows, BATCH)):
            lines, cells = [line for line, _ in part], zip(*(row for _, row in part), strict=True)
            columns = [pyarrow.array(each, TEXT) for each in cells]
            if self._points:
                yield self._with_points(columns, self._points, lines)
            else:
                columns[at] = geometries(columns[at].to_pylist(), self._srid, lines)
                yield self._without_gaps(columns, at, lines)

    def _with_points(self, columns: list[Any], points: Points, lines: Sequence[int]) -> list[Any]:
        if self._decimals and self._table.pair:
            self._decimals.see(columns[self._table.pair[0]])
        return self._without_gaps(points.add(columns, lines), -1, lines)

    def _without_gaps(self, columns: list[Any], at: int, lines: Sequence[int]) -> list[Any]:
        """Do what `empty` asks about the rows that have no geometry in the column `at`."""
        if not columns[at].null_count or self._empty == "keep":
            return columns
        if self._empty == "skip":
            return [each.filter(columns[at].is_valid()) for each in columns]
        error = DecodeError(missing_geometry())
        values = [
            cell or fault_cell(error, "", line_of(lines, index))
            for index, cell in enumerate(columns[at].to_pylist())
        ]
        columns[at] = pyarrow.array(values, pyarrow.large_binary())
        return columns

    def _quickly(self, split: Future[list[Any] | None]) -> list[Any] | None:
        at, srid = self._table.geometry, self._srid
        try:
            columns = split.result()
            if columns is None or (columns[at].null_count and self._has_blank_rows(columns)):
                return None
            if self._points:
                columns = self._with_points(columns, self._points, ())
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
