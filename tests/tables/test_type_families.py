"""A family of types is one module. This file is one, for `macaddr`, and its test."""

from dataclasses import dataclass

import geopandas
import pyarrow
import pytest
import shapely

from ewkb._bulk.rows.converter import Field
from ewkb._bulk.types import base
from ewkb._bulk.wire.cells import Cells
from ewkb.arrow import read_table, write_table
from ewkb.geopandas import read_frame, write_frame
from ewkb.psycopg import copy_rows
from tests.support import run_python


@dataclass
class Mac:
    """Neither psycopg nor Arrow knows this class, and its str() is no address."""

    octets: bytes


def as_text(mac):
    return mac.octets.hex(":")


def find_encoder(kind, tag, wanted):
    is_mine = kind == pyarrow.binary(6) and "macaddr" in (tag, wanted)
    return base.Encoder("macaddr", Cells.of_binary) if is_mine else None


MACADDR = base.ColumnType(
    "macaddr",
    (Mac,),
    json_form=as_text,
    exact=Mac,
    field=lambda column, dumpers: Field(column.name, "bytea", lambda mac: mac.octets, as_text),
    to_arrow=lambda macs: pyarrow.array([mac and mac.octets for mac in macs], pyarrow.binary(6)),
    decode=lambda cells: pyarrow.array(cells.values(), pyarrow.binary(6)),
    tagged=True,
    cells_as_text=lambda cells: Cells.of_values(
        [v and v.hex(":").encode() for v in cells.values()]
    ),
    load_all=("TextLoader", lambda cells: [value and Mac(value) for value in cells.values()]),
)
MACS = [Mac(b"\x08\0\x2b\1\2\3"), None, Mac(b"\xff" * 6)]
STORED = [("macaddr", "08:00:2b:01:02:03"), ("macaddr", None), ("macaddr", "ff:ff:ff:ff:ff:ff")]


@pytest.fixture
def _registered():
    base.register(find_encoder, MACADDR)
    yield
    del base.TYPES["macaddr"], base.ENCODER_FINDERS["macaddr"], base._BY_CLASS[Mac]


def stored(plain, table):
    return plain.execute(f"SELECT pg_typeof(mac)::text, mac::text FROM {table}").fetchall()


@pytest.mark.usefixtures("_registered")
def test_a_type_from_one_file_makes_the_round_trip_of_rows_tables_and_frames(plain):
    plain.execute("CREATE TABLE of_rows (mac macaddr)")
    copy_rows(plain, "of_rows", [(mac,) for mac in MACS])
    assert stored(plain, "of_rows") == STORED

    table = read_table(plain, "TABLE of_rows")
    assert table["mac"].to_pylist() == [mac and mac.octets for mac in MACS]
    write_table(plain, "of_table", table)
    assert stored(plain, "of_table") == STORED

    columns = {"mac": MACS, "doc": [{"mac": mac} for mac in MACS]}
    write_frame(plain, "of_frame", geopandas.GeoDataFrame(columns, geometry=[shapely.Point()] * 3))
    assert stored(plain, "of_frame") == STORED
    frame = read_frame(plain, "TABLE of_frame")
    assert frame["mac"].tolist() == MACS
    assert frame["doc"].tolist() == [{"mac": text} for _, text in STORED]


def test_copy_rows_needs_neither_numpy_nor_arrow(url, plain):
    plain.execute("CREATE TABLE t (n int2, at timestamp, doc jsonb, geom geometry, tags text[])")
    program = f"""
import sys, datetime, psycopg
sys.modules.update(numpy=None, pyarrow=None, pandas=None)
from ewkb.psycopg import copy_rows
row = (1.5, datetime.datetime(2020, 1, 2), {{"a": 1}}, "POINT(1 2)", ["x"])
with psycopg.connect({url!r}) as conn:
    print(copy_rows(conn, "t", [row]))
"""
    assert run_python(program) == "1\n"
    assert plain.execute("SELECT n, doc, tags FROM t").fetchall() == [(2, {"a": 1}, ["x"])]
