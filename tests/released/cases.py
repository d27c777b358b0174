"""What 0.1 is pinned by. `record_v1` runs these on that release, and the tests on this code."""

import importlib
import inspect
import uuid
from datetime import date
from decimal import Decimal

import numpy
import pandas
import shapely
import sqlalchemy as sa
from geopandas import GeoDataFrame, GeoSeries

import ewkb
from ewkb.geopandas import read_frame
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY
from tests.support.samples import BODIES

MODULES = ["ewkb", "ewkb.psycopg", "ewkb.sqlalchemy", "ewkb.geopandas", "ewkb.testing"]
CELLS = {
    "bool": "true",
    "int2": "-2",
    "int4": "4",
    "int8": "9007199254740993",
    "oid": "4000000000",
    "float4": "0.1",
    "float8": "0.30000000000000004",
    "numeric": "1.250",
    "numeric(6,2)": "-12.5",
    "numeric(50,10)": "1e30",
    "numeric(10,0)": "12",
    "money": "1.5",
    "text": "é",
    "varchar(5)": "ab",
    "char(3)": "a",
    "name": "n",
    '"char"': "c",
    "bytea": r"\x00ff",
    "date": "2020-02-29",
    "time": "01:02:03.000004",
    "timetz": "01:02:03+05:30",
    "timestamp": "2020-01-02 03:04:05.000006",
    "timestamptz": "2020-01-02 03:04:05+02",
    "interval": "1 year 2 mons 3 days 00:00:04.5",
    "uuid": "00000000-0000-0000-0000-000000000005",
    "json": '{"a": [1, 2.5]}',
    "jsonb": '{"a": [1, null]}',
    "xml": "<a/>",
    "inet": "10.0.0.1",
    "cidr": "10.0.0.0/8",
    "macaddr": "08:00:2b:01:02:03",
    "bit(3)": "101",
    "point": "(1,2)",
    "tsvector": "a b",
    "int4range": "[1,5)",
    "daterange": "[2020-01-01,2020-02-01)",
    "int4multirange": "{[1,5)}",
    "mood": "glad",
    "positive": "7",
    "pair": "(1,a)",
    "box2d": "BOX(0 1,2 3)",
    "box3d": "BOX3D(0 1 2,3 4 5)",
    "geography": "POINT(1 2)",
    "int4[]": "{1,NULL}",
    "int8[]": "{{1,2},{3,4}}",
    "float4[]": "{0.1}",
    "float8[]": "{0.5}",
    "numeric[]": "{1.50}",
    "text[]": '{a,"b c",NULL}',
    "bool[]": "{t}",
    "date[]": "{2020-01-02}",
    "timestamptz[]": '{"2020-01-02 03:04:05+00"}',
    "interval[]": '{"1 day"}',
    "uuid[]": "{00000000-0000-0000-0000-000000000005}",
    "jsonb[]": '{"{\\"a\\": 1}"}',
    "mood[]": "{glad}",
    "geometry[]": "{0101000000000000000000F03F0000000000000040:NULL}",
}
TYPES = """CREATE TYPE mood AS ENUM ('glad', 'sad'); CREATE TYPE pair AS (n int, t text);
    CREATE DOMAIN positive AS int CHECK (VALUE > 0); SET timezone = 'UTC'"""


def values():
    found = {name: ewkb.from_wkt(f"SRID=4326;{name} EMPTY") for name in BODIES}
    found |= {f"{n} full": ewkb.from_wkt(n + b[0].format(tag="")) for n, b in BODIES.items()}
    return {
        **found,
        "ring": ewkb.LinearRing([(0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 0, 1)]),
        "box2d": ewkb.Box2D(0, 1, 2, 3),
        "box3d": ewkb.Box3D(0, 1, 2, 3, 4, 5),
        "error": ewkb.Error("plain"),
        "decode error": ewkb.DecodeError("cut short", 5),
        "srid error": ewkb.SRIDError("differs"),
        "reader": ewkb.WKBReader(bare_multipoints=True),
        "writer": ewkb.WKBWriter(3, "little", True),
        "geometry type": GEOMETRY("PointZ", 3857, load_as="shapely"),
        "geography type": GEOGRAPHY(ewkb.Polygon),
        "classes": [getattr(ewkb, name) for name in ("Geometry", "Point", "Tin", "Box2D")],
    }


def metadata():
    found = sa.MetaData()
    table = sa.Table(
        "pinned",
        found,
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("spot", GEOMETRY(ewkb.Point, 4326), index=True),
        sa.Column("area", GEOGRAPHY("MULTIPOLYGON")),
        sa.Column("anything", GEOMETRY()),
        sa.Column("many", sa.ARRAY(GEOMETRY("PointZ"))),
    )
    sa.Index("by_centre", table.c.anything.ST_Centroid(), postgresql_using="gist")
    table.append_constraint(sa.CheckConstraint(table.c.spot.ST_X() < 90, name="west"))
    return found


def expressions():
    """Expressions whose pickles name the private classes of `ewkb.sqlalchemy`."""
    column = sa.column("g", GEOMETRY(srid=4326))
    return [
        column.ST_Buffer(1) == ewkb.Point(1, 2),
        sa.column("g", GEOGRAPHY()).ST_Distance(ewkb.Point(1, 2)),
        column.ST_Extent(),
        column.in_([ewkb.Point(1, 2)]),
    ]


def frame():
    """A column for each kind of `pandas:` comment."""
    times = pandas.to_datetime(["2020-01-01 12:00:00.000001", None, "2020-07-01 00:00:00.0"])
    columns = {
        "nullable": pandas.array([1, None, 3], "Int64"),
        "narrow": numpy.array([-128, 0, 1], "i1"),
        "unsigned": numpy.array([2**64 - 1, 0, 1], "u8"),
        "flag": pandas.array([True, None, False]),
        "masked": pandas.array([0.5, None, 1], "Float64"),
        "string": pandas.array(["", None, "é"], "string[python]"),
        "objects": pandas.Series([1, None, 2], dtype=object),
        "category": pandas.Categorical(["b", None, "a"], ["b", "unused", "a"], ordered=True),
        "numbers": pandas.Categorical([3, None, 1]),
        "days": pandas.Categorical([date(2020, 1, 2), None, date(2020, 1, 1)]),
        "bins": pandas.cut([1, numpy.nan, 5], 3),
        "nanoseconds": times.as_unit("ns"),
        "zoned": times.as_unit("us").tz_localize("Europe/Berlin"),
        "offset": times.as_unit("us").tz_localize("UTC+05:30"),
        "duration": (times - times[0]).as_unit("ns"),
        "decimal": [Decimal("1.10"), None, Decimal(2)],
        "key": [uuid.UUID(int=1), None, uuid.UUID(int=2)],
    }
    shapes = GeoSeries([shapely.Point(1, 2), None, shapely.Point()], crs=4326)
    return GeoDataFrame({**columns, "geometry": shapes})


def signatures(modules=MODULES):
    """Each public name and member, with the name, kind and default of its parameters."""
    found = {}
    for module in map(importlib.import_module, modules):
        for name in set(module.__all__) - {"SpatialExpression"}:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = _parameters(item)
            if inspect.isclass(item) and module is ewkb:
                for member in dir(item):
                    if member[0] != "_" and not hasattr(Exception, member):
                        found[f"{path}.{member}"] = _parameters(getattr(item, member))
    return dict(sorted(found.items()))


def _parameters(item):
    function = item.__init__ if inspect.isclass(item) else item
    if not inspect.isfunction(getattr(function, "__func__", function)):
        return None
    parameters = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)] for p in parameters
    ]


def cells(conn, type_name):
    """The dtype and the cells that `read_frame` gives for a type, without a NULL and with one."""
    query = f"SELECT c::{type_name}, 'POINT(1 2)'::geometry g FROM unnest(%s::text[]) c"
    found = []
    for texts in ([CELLS[type_name]], [CELLS[type_name], None]):
        column = read_frame(conn, query, [texts]).c
        text = isinstance(column.dtype, pandas.StringDtype)  # `object` before pandas 3
        cells = [None if text and pandas.isna(cell) else cell for cell in column.tolist()]
        found.append(["text" if text else str(column.dtype), *map(repr, cells)])
    return found


def described(value):
    if isinstance(value, Exception):
        return type(value), value.args, vars(value)
    if isinstance(value, (ewkb.WKBReader, ewkb.WKBWriter)):
        return type(value), vars(value)
    return type(value), repr(value), getattr(value, "ewkb", None)
