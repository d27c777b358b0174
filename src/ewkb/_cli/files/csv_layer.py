"""Read a CSV or TSV file that has one column of geometries. The others are text."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

import pyarrow

from ewkb._cli.files.layers import BATCH, Layer, marked
from ewkb._cli.tables import open_table
from ewkb._cli.values import read_cell
from ewkb._errors import Error, add_context


@contextmanager
def open_csv(arguments: argparse.Namespace) -> Iterator[Layer]:
    options = {
        name: getattr(arguments, name) for name in ("column", "encoding", "empty", "separator")
    }
    with arguments.file.open("rb") as file:
        table = open_table(file, **options)
        fields = [pyarrow.field(name, pyarrow.large_string()) for name in table.names]
        fields[table.geometry] = marked(table.names[table.geometry], None)
        schema = pyarrow.schema(fields)
        srid = None if arguments.reproject else arguments.srid
        yield Layer(schema, _batches(_rows(table, srid), schema), syntax="csv")


def _rows(table: Any, srid: int | None) -> Iterator[list[Any]]:
    for line, cells in table.rows:
        if (text := cells[table.geometry]) is not None:
            try:
                value = read_cell(text, srid)
            except Error as error:
                add_context(error, f"line {line}")
                raise
            cells[table.geometry] = value and value.ewkb
        yield cells


def _batches(rows: Iterator[list[Any]], schema: Any) -> Iterator[Any]:
    while part := list(islice(rows, BATCH)):
        yield pyarrow.record_batch(
            [list(column) for column in zip(*part, strict=True)], schema=schema
        )
