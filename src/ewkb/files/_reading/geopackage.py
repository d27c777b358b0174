"""SQLite keeps any value in any column, and GDAL would make a number or a date of it."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from ewkb._textfiles import warn
from ewkb.files._reading.boxes import Bounds

# With a modifier, `date` turns the 30th of February into a day of March.
_BAD_DAY = "substr({0}, 1, 10) IS NOT date(substr({0}, 1, 10), '+0 days')"
_MISFITS = {
    "OFTInteger": "{0} NOT BETWEEN -2147483648 AND 2147483647 OR typeof({0}) = 'real'",
    "OFTInteger64": "typeof({0}) NOT IN ('integer', 'null')",
    "OFTReal": "{0} >= ''",  # text sorts after every number
    "OFTDate": "{0} IS NOT date({0}, '+0 days') AND {0} <> ''",
    "OFTDateTime": "julianday({0}) IS NULL AND {0} <> '' OR substr({0}, 9, 2) > '28' AND "
    + _BAD_DAY,
    "OFSTBoolean": "{0} NOT IN (0, 1)",
    "OFSTInt16": "{0} NOT BETWEEN -32768 AND 32767 OR typeof({0}) = 'real'",
}


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


@contextmanager
def opened(path: Path) -> Iterator[sqlite3.Connection]:
    with closing(sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True)) as file:
        file.text_factory = lambda data: data.decode(errors="replace")
        yield file


def _rows_within(file: sqlite3.Connection, info: dict[str, Any], bounds: Bounds | None) -> str:
    """Return the SQL for the layer's rows, or for those that its index has within `bounds`."""
    table = quoted(info["layer_name"])
    if bounds:
        index = quoted(f"rtree_{info['layer_name']}_{info['geometry_name']}")
        test = "maxx >= {!r} AND maxy >= {!r} AND minx <= {!r} AND miny <= {!r}".format(*bounds)
        rows = f"(SELECT * FROM {table} WHERE rowid IN (SELECT id FROM {index} WHERE {test}))"
        with suppress(sqlite3.OperationalError):  # it has no index
            file.execute(f"SELECT 1 FROM {rows} LIMIT 0")
            return rows
    return table


def exact_query(path: Path, info: dict[str, Any], bounds: Bounds | None) -> str | None:
    """Return a query that has such columns as text, or None if every value fits its column."""
    tests = {
        name: test.format(quoted(name))
        for name, kind, subtype in zip(
            info["fields"], info["ogr_types"], info["ogr_subtypes"], strict=True
        )
        if (test := _MISFITS.get(subtype, _MISFITS.get(kind)))
    }
    table, misfits = quoted(info["layer_name"]), set()
    try:
        with opened(path) as file:
            rows = _rows_within(file, info, bounds)
            while tests:
                cases = " ".join(f"WHEN {test} THEN {at}" for at, test in enumerate(tests.values()))
                found = file.execute(
                    f"SELECT CASE {cases} END FROM {rows} WHERE CASE {cases} END NOT NULL LIMIT 1"
                ).fetchone()
                if found is None:
                    break
                name = list(tests)[found[0]]
                (value,) = file.execute(
                    f"SELECT {quoted(name)} FROM {rows} WHERE {tests.pop(name)}"
                ).fetchone()
                warn(
                    f"column {name!r} holds {value!r:.80}, against its type, so it is read as text"
                )
                misfits.add(name)
    except sqlite3.Error:  # a view with GDAL's own functions, or damage that GDAL reports itself
        return None
    if not misfits:
        return None
    names = dict.fromkeys(
        filter(None, [info["fid_column"], *info["fields"], info["geometry_name"]])
    )
    columns = [
        f"CAST({quoted(name)} AS TEXT) AS {quoted(name)}" if name in misfits else quoted(name)
        for name in names
    ]
    return f"SELECT {', '.join(columns)} FROM {table}"
