"""What goes through a file is equal, or a warning or an error names its column."""

import json
import re
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import count

import pyarrow as pa
import pytest
from hypothesis import event, given
from hypothesis import strategies as st

import ewkb
from ewkb.files import dump_file, load_file
from tests.files.making import make, noted, ogr2ogr
from tests.support import one
from tests.support.generated import generated

TEXTS = st.one_of(
    st.sampled_from(
        ["", " a ", "NULL", "007", "=1", 'a"b,c', "a\r\nb", "2020-01-02", "[1]", "\\N"]
    ),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=6),
)
DAYS = st.dates(date(1, 1, 2), date(9999, 12, 30))
MOMENTS = st.builds(datetime.combine, DAYS, st.times())
JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | TEXTS
    | st.floats(allow_nan=False, allow_infinity=False),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(TEXTS, inner, max_size=2),
    max_leaves=3,
)


def integers(bits):
    return st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)


VALUES = {
    "bool": st.booleans(),
    "int2": integers(16),
    "int4": integers(32),
    "int8": integers(64),
    "float4": st.floats(width=32),
    "float8": st.floats(),
    "numeric": st.decimals(places=20, allow_nan=False) | st.floats().map(repr),
    "numeric(18,2)": integers(58).map(lambda n: Decimal(n).scaleb(-2)),
    "text": TEXTS,
    "char(12)": TEXTS,
    "bytea": st.binary(max_size=3),
    "date": DAYS,
    "time": st.times(),
    "timestamp": MOMENTS,
    "timestamptz": MOMENTS.map(lambda each: each.replace(tzinfo=UTC)),
    "interval": st.builds("{} mon {} days {} us".format, integers(8), integers(8), integers(40)),
    "uuid": st.uuids(),
    "inet": st.ip_addresses().map(str),
    "jsonb": JSON.map(json.dumps),
    "int4[]": st.lists(st.none() | integers(32), max_size=2),
    "text[]": st.lists(st.none() | TEXTS, max_size=2),
    "float8[]": st.lists(st.floats(), max_size=2),
}
SHAPES = [
    "POINT(0.30000000000000004 -1e-300)",
    "POINT Z (1 2 3)",
    "POINT M (1 2 3)",
    "POINT EMPTY",
    "LINESTRING(0 0,1 1)",
    "MULTILINESTRING((0 0,1 1),(2 2,3 3))",
    "MULTIPOINT((1 2))",
    "POLYGON((0 0,0 3,3 3,3 0,0 0),(1 1,2 1,2 2,1 1))",
    "POLYGON((0 0,1 0,1 1,0 0))",
    "MULTIPOLYGON(((0 0,0 9,9 9,0 0)),((1 3,1 4,2 4,1 3)))",
    "GEOMETRYCOLLECTION(POINT(1 2),LINESTRING EMPTY)",
    "CIRCULARSTRING(0 0,1 1,2 0)",
    None,
]
FORMATS = ["gpkg", "shp", "fgb", "geojson", "geojsonl", "parquet", "csv"]
NUMBERS = count()


@st.composite
def tables(draw, values, shapes):
    size = draw(st.integers(1, 3))
    kinds = draw(st.lists(st.sampled_from(list(values)), min_size=2, max_size=6))
    columns = {
        f"c{at}": (kind, draw(st.lists(values[kind] | st.none(), min_size=size, max_size=size)))
        for at, kind in enumerate(kinds)
    }
    few = st.sampled_from(draw(st.lists(st.sampled_from(shapes), min_size=1, max_size=2)))
    return columns, draw(st.lists(few, min_size=size, max_size=size))


def named(messages, columns):
    return {each for each in columns if re.search(rf"""['"]{each}['"]""", " ".join(messages))}


def differing(conn, left, right, tests):
    checks = ", ".join(f"bool_or(({test}) IS NOT TRUE)" for test in tests.values())
    found = conn.execute(f"SELECT {checks} FROM {left} a FULL JOIN {right} b USING (n)").fetchone()
    return {name for name, differs in zip(tests, found, strict=True) if differs}


@pytest.mark.parametrize("suffix", FORMATS)
@generated(12)
@given(tables(VALUES, SHAPES), st.sampled_from([4326, 4326, 3035]))
def test_a_dump_loads_back_into_its_table(plain, tmp_path, suffix, table, srid):
    (columns, shapes), path = table, tmp_path / f"t{next(NUMBERS)}.{suffix}"
    with plain.transaction(force_rollback=True):
        declared = ", ".join(f"{name} {kind}" for name, (kind, _) in columns.items())
        plain.execute(f"CREATE TABLE a (n int, {declared}, g geometry); CREATE TABLE b (LIKE a)")
        cells = "".join(f"%s::{kind}, " for kind, _ in columns.values())
        rows = zip(
            range(len(shapes)), *(values for _, values in columns.values()), shapes, strict=True
        )
        plain.cursor().executemany(
            f"INSERT INTO a VALUES (%s, {cells} ST_SetSRID(%s::geometry, {srid}))", rows
        )
        options = {"empty": "keep", "column": "g"} if suffix == "csv" else {}
        try:
            with noted() as notes:
                dump_file(plain, path, table="a")
        except ewkb.Error as error:
            event("refused")
            assert named([str(error)], [*columns, "g"]), error  # noqa: PT017
            return
        with noted() as more:
            load_file(plain, path, "b", if_exists="append", srid=srid, **options)
        tests = {name: f"a.{name} IS NOT DISTINCT FROM b.{name}" for name in columns}
        # A Shapefile winds rings in its own way, and does not tell single from multiple.
        form = "ST_Multi(ST_ForcePolygonCW({}.g))" if suffix == "shp" else "{}.g"
        tests["g"] = " IS NOT DISTINCT FROM ".join(f"ST_AsEWKB({form.format(t)})" for t in "ab")
        changes = [each for each in notes + more if not re.search("as text$|no CRS", each)]
        assert differing(plain, "a", "b", tests) <= named(changes, tests)


ARROW = {
    pa.bool_(): st.booleans(),
    pa.int32(): integers(32),
    pa.int64(): integers(58),
    pa.float64(): st.integers(-(2**30), 2**30).map(lambda n: n / 8),  # ogr2ogr sends 15 digits
    pa.string(): TEXTS,
    pa.date32(): st.dates(date(1900, 1, 1)),
}
SQL = dict(zip(ARROW, ["bool", "int4", "int8", "float8", "text", "date"], strict=True))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "fgb", "geojson"])
@generated(3)
@given(tables(ARROW, ["MULTIPOINT((1 2),(3.5 4))", "MULTIPOINT((0 0))"]))
def test_a_file_of_gdal_loads_as_ogr2ogr_loads_it(url, plain, tmp_path, suffix, table):
    (columns, shapes), path = table, tmp_path / f"t{next(NUMBERS)}.{suffix}"
    arrays = {name: pa.array(values, kind) for name, (kind, values) in columns.items()}
    make(path, shapes, kind="MultiPoint", columns={"n": range(len(shapes)), **arrays})
    theirs = f"{one(plain, 'SELECT current_schema()')}.b"
    how = ["-lco", "GEOMETRY_NAME=geom", "-lco", "PRECISION=NO", "-lco", "SPATIAL_INDEX=NONE"]
    ogr2ogr("-f", "PostgreSQL", f"PG:{url}", path, "-nln", theirs, *how)
    try:
        with noted() as notes, plain.transaction(force_rollback=True):
            load_file(plain, path, "a")
            # GDAL takes GeoJSON's strings for dates and lists where they look so.
            skipped = [
                name
                for name, (kind, _) in columns.items()
                if (suffix, kind) == ("geojson", pa.string())
            ]
            sql = {name: SQL[kind] for name, (kind, _) in columns.items()} | {"geom": "bytea"}
            # An older GDAL takes a .dbf file's "?", which is a boolean's NULL, for text.
            cells = {n: f"nullif(b.{n}::text, '?')" if sql[n] == "bool" else f"b.{n}" for n in sql}
            tests = {
                name: f"a.{name}::{kind} IS NOT DISTINCT FROM {cells[name]}::{kind}"
                for name, kind in sql.items()
                if name not in skipped
            }
            found = differing(plain, "a", "b", tests)
        assert found <= named(notes, tests)
    finally:
        plain.execute("DROP TABLE b")
