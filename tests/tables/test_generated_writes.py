"""Generated schemas, values, layouts, dtypes and options: a write stores what INSERT does."""

import json
from itertools import pairwise
from typing import NamedTuple

import geopandas
import numpy
import pandas
import psycopg
import pyarrow as pa
import pytest
from hypothesis import given, note
from hypothesis import strategies as st
from psycopg.types.json import Json

import ewkb
from ewkb._bulk.pandas import source as frame_source
from ewkb._bulk.write import sources, staging
from ewkb.arrow import from_arrow, read_table, write_table
from ewkb.geopandas import read_frame, write_frame
from tests.support.corpus import column_types, contents
from tests.support.generated import generated
from tests.tables import layouts
from tests.tables.layouts import List, Scalar, Struct

TEXTS = ["POINT(1 2)", "LINESTRING(0 0,1.5 2)", "POLYGON EMPTY", "POLYGON((0 0,0 1,1 1,0 0))"]
WKB = {ewkb.from_wkt(text).wkb: text for text in TEXTS}
ORDINATE = Scalar("", [pa.float64()], [0.0, -1.5, 12.25])


class Column(NamedTuple):
    kind: layouts.Kind
    values: list
    target: str


def geometry_kind(rng):
    """Return a GeoArrow layout, its kind, a new column's type, and what makes a value's WKT."""
    vertex = rng.choice([Struct(True, x=ORDINATE, y=ORDINATE), List(ORDINATE, 2, True, "xy")])

    def spell(value):
        if isinstance(value, dict) or isinstance(value[0], float):
            return "{} {}".format(*(value.values() if isinstance(value, dict) else value))
        return f"({','.join(map(spell, value))})"

    line = List(vertex, rng.choice([2, 3]), whole=True)
    return rng.choice(
        [
            ("wkb", Scalar("", layouts.BINARIES, list(WKB)), "Geometry", WKB.get),
            ("wkt", Scalar("", layouts.STRINGS, TEXTS), "Geometry", str),
            ("point", vertex, "Point", lambda v: f"POINT({spell(v)})"),
            ("linestring", line, "LineString", lambda v: f"LINESTRING{spell(v)}"),
            (
                "multilinestring",
                List(line, whole=True),
                "MultiLineString",
                lambda v: f"MULTILINESTRING {spell(v) if v else 'EMPTY'}",
            ),
        ]
    )


def some(rng, kind, count):
    values = [kind.maybe(rng) for _ in range(count)]
    return rng.choice([values, values, sorted(values, key=repr), [None] * count])


def chunked(rng, kind, values):
    build = kind.builder(rng)
    cuts = sorted(rng.randint(0, len(values)) for _ in range(rng.randrange(3)))
    array = pa.chunked_array([build(values[a:b]) for a, b in pairwise([0, *cuts, len(values)])])
    array.validate(full=True)
    return array


def as_series(rng, column, typed):
    """Hold the values in one of pandas's dtypes. Only a `typed` one tells a new column's type."""
    kind, values = column.kind, column.values
    way = "arrow" if typed else rng.choice(["arrow", "objects", "dtype", "category"])
    if way == "arrow":
        return pandas.Series(pandas.arrays.ArrowExtensionArray(chunked(rng, kind, values)))
    if way != "objects" and isinstance(kind, Scalar):
        series = pandas.Series(values, dtype=object)
        if kind.sql == "timestamp with time zone":
            series = pandas.to_datetime(series, utc=True)
        series = series.astype(rng.choice(kind.dtypes or [object]))
        return series.astype("category") if way == "category" else series
    marks = [None, pandas.NA, pandas.NaT, numpy.ma.masked]

    def marked(value, more=()):
        if isinstance(value, dict):
            return {key: marked(item, [numpy.nan]) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(marked, value))
        return rng.choice([*marks, *more]) if value is None else value

    cells = numpy.fromiter((marked(value, [numpy.nan]) for value in values), object, len(values))
    return pandas.Series(cells, dtype=object)


def insert(conn, columns, shapes, ids):
    """Fill the table `judge` as a program without us would, and tell whether it took all."""
    cells = [
        [Json(v) if v is not None and c.kind.sql == "jsonb" else v for v in c.values]
        for c in columns.values()
    ]
    # psycopg gives a list of strings, or an empty one, no type.
    casts = [f"%s::{c.kind.sql}" if c.kind.sql.endswith("[]") else "%s" for c in columns.values()]
    casts = ["%s" if cast == "%s::text[]" else cast for cast in casts]
    query = f"INSERT INTO judge VALUES (%s, {', '.join(casts)}, %s)"
    try:
        with conn.transaction():
            for row in zip(ids, *cells, shapes, strict=True):
                conn.execute(query, row, prepare=False)
    except psycopg.DataError:
        return False
    return True


def check(conn, rng, monkeypatch):
    ids = list(range(rng.choice([0, 1, 3, 9, 20])))
    mode = rng.choice(["new", "types", "replace", "append", "append", "delete_rows", "upsert"])
    is_new = mode in ("new", "replace")
    columns = {}
    for name in "abc"[: rng.randint(1, 3)]:
        kind = layouts.any_kind(rng)
        target = (
            kind.sql if is_new else rng.choice([kind.sql, rng.choice([kind.sql, *kind.targets])])
        )
        columns[name] = Column(kind, some(rng, kind, len(ids)), target)
    layout, shape_kind, shape, spell = geometry_kind(rng)
    values = some(rng, shape_kind, len(ids))
    shapes = [None if value is None else f"SRID=3857;{spell(value)}" for value in values]
    array = chunked(rng, shape_kind, values)
    described = {
        "ARROW:extension:name": f"geoarrow.{layout}",
        "ARROW:extension:metadata": json.dumps({"crs": "srid:3857"}),
    }
    field = pa.field("g", array.type, metadata=described)
    note(f"{mode}: {[(c.target, c.values) for c in columns.values()]}, {field}")
    wanted = [text and ewkb.from_wkt(text) for text in shapes]
    assert from_arrow(pa.table([array], pa.schema([field]))) == wanted

    types = {"id": "bigint", **{n: c.target for n, c in columns.items()}}
    types["g"] = f"geometry({shape},3857)"
    conn.execute(f"""DROP TABLE IF EXISTS t, judge, twin;
        SET TIME ZONE '{rng.choice(["UTC", "Europe/Oslo"])}';
        CREATE TEMP TABLE judge ({", ".join(map(" ".join, types.items()))})""")
    options = {"spatial_index": False, "if_exists": "fail" if mode in ("new", "types") else mode}
    if mode == "types":
        options["types"] = types
    elif mode != "new":
        conn.execute("CREATE TABLE t (LIKE judge)")
    if mode == "upsert":
        conn.execute("ALTER TABLE t ADD UNIQUE (id)")
        options |= {"if_exists": "append", "upsert_on": "id"}
    if ids and mode in ("upsert", "delete_rows", "replace"):
        conn.execute("INSERT INTO t (id, g) VALUES (0, NULL)")
    before = contents(conn, "t") if options["if_exists"] != "fail" else None
    for module in (sources, frame_source):
        monkeypatch.setattr(module, "CHUNK_BYTES", rng.choice([300, 1 << 19]))
    monkeypatch.setattr(staging, "MOST_ROWS", rng.choice([0, 5, 3000]))

    if rng.random() < 0.5:
        arrays = {name: chunked(rng, c.kind, c.values) for name, c in columns.items()}
        data = pa.table({"id": pa.array(ids, "int64"), **arrays}).append_column(field, array)
        write = write_table
        note(str(data.schema))
    else:
        series = {name: as_series(rng, column, is_new) for name, column in columns.items()}
        data = pandas.DataFrame({"id": numpy.array(ids, "i8"), **series})
        if layout in ("wkb", "wkt") and rng.random() < 0.5:
            data["g"] = pandas.arrays.ArrowExtensionArray(array)
        else:
            data["g"] = geopandas.GeoSeries.from_wkb([v and v.wkb for v in wanted], crs=3857)
        options["types"] = options.get("types") or ({"g": types["g"]} if is_new else None)
        write = write_frame
        note(str(data.dtypes.to_dict()))

    if not insert(conn, columns, shapes, ids):
        with pytest.raises((ewkb.Error, psycopg.DataError), match=r'^row \d|column "[abc]"'):
            write(conn, "t", data, **options)
        assert before is None or contents(conn, "t") == before
        return
    assert write(conn, "t", data, **options) == len(ids)
    assert column_types(conn, "t") == column_types(conn, "judge")
    stored = contents(conn, "judge")
    assert contents(conn, "t") == stored

    conn.execute("CREATE TEMP TABLE twin (LIKE judge)")
    if write is write_table:
        back = read_table(conn, "TABLE t ORDER BY id")
        assert from_arrow(back["g"]) == wanted
        for name, each in columns.items():
            as_given = each.target.removesuffix("[]") not in ("jsonb", "interval", "numeric")
            if as_given and each.target == each.kind.sql:
                assert back[name].to_pylist() == each.values
    else:
        back = read_frame(conn, "TABLE t")
    write(conn, "twin", back, if_exists="append")
    assert contents(conn, "twin") == stored


@generated(180)
@given(rng=st.randoms(use_true_random=True))
def test_any_write_stores_what_insert_does_and_reads_back(plain, monkeypatch, rng):
    plain.execute("SET synchronous_commit = off")
    check(plain, rng, monkeypatch)
