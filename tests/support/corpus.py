"""Awkward values of every kind of type, as text for the server to parse."""

import random
from contextlib import contextmanager

from tests.support.samples import ALL

DEFINITIONS = """
CREATE TYPE mood AS ENUM ('sad', 'glad', 'é "x"');
CREATE TYPE pair AS (at timestamp, span interval, x float8, note text);
CREATE TYPE boxed AS (n int, box box2d);
CREATE DOMAIN code AS varchar(3);
CREATE DOMAIN price AS numeric(6,2);
CREATE DOMAIN spot AS geometry(Point, 4326);
CREATE DOMAIN numbers AS int[];
"""
SETTINGS = [
    "RESET application_name",
    "SET DateStyle = 'German'; SET IntervalStyle = iso_8601; SET extra_float_digits = -5",
    """SET DateStyle = 'SQL, DMY'; SET IntervalStyle = sql_standard; SET bytea_output = escape;
    SET TIME ZONE 'Asia/Kolkata'; SET standard_conforming_strings = off""",
    "SET client_encoding = LATIN1; SET TIME ZONE 'UTC+3'; SET IntervalStyle = postgres_verbose",
    "SET client_encoding = SQL_ASCII; SET DateStyle = 'Postgres, YMD'",
]
_TEXTS = ["", " a ", "é表😀", "\\N", "a\tb\nc", "'\"{,}", "NULL"]
_FLOATS = ["0", "-0", "NaN", "Infinity", "-Infinity", "0.1", "1e-45", "3.4e38"]
_JSON = ['{"b": 1, "a": [1.10, null]}', '"123"', "null", "1e400", '"é"', "true"]
_MOMENTS = ["2000-01-01", "1969-12-31 23:59:59.999999", "4713-01-01 BC", "20000-01-01 00:00:01"]
_ENDLESS = ["infinity", "-infinity"]
VALUES = {
    "bool": ["t", "f"],
    "int2": ["-32768", "32767", "0"],
    "int4": ["-2147483648", "2147483647"],
    "int8": ["-9223372036854775808", "9223372036854775807"],
    "oid": ["0", "4294967295"],
    "float4": _FLOATS,
    "float8": [*_FLOATS, "0.30000000000000004", "5e-324", "1.7976931348623157e308"],
    "numeric": ["0", "0.000", "-1.50", "1e100", "1e-100", "10000", "0.0001", "NaN", *_ENDLESS],
    "numeric(10,2)": ["0", "-0.01", "99999999.99", "10000"],
    "numeric(9,3)": ["1.5", "NaN"],
    "numeric(38,38)": ["0", "1e-38", "-0." + "9" * 38],
    "numeric(60,5)": ["1e54", "-0.00001"],
    "numeric(100,0)": ["1e99"],
    "numeric(3,-2)": ["12300"],
    "numeric(2,5)": ["0.00012"],
    "money": ["-1.5", "1000000"],
    "text": _TEXTS,
    "varchar(9)": _TEXTS,
    "char(9)": _TEXTS,
    "name": _TEXTS,
    '"char"': ["a", ""],
    "bytea": ["", r"\x00ff5c"],
    "date": ["2024-02-01", "0001-01-01", "4713-01-01 BC", "5874897-12-31", *_ENDLESS],
    "time": ["00:00", "23:59:59.999999"],
    "time(6)": ["01:00", "24:00"],
    "timetz": ["01:02:03.000004+05:30", "24:00-15:59"],
    "timestamp": [*_MOMENTS, *_ENDLESS],
    "timestamp(6)": ["2020-01-01", "infinity", "294276-12-31 23:59:59.999999"],
    "timestamptz": [*_MOMENTS, *_ENDLESS, "1890-06-01 12:00+00"],
    "interval": ["1 mon", "-1 year 2 days -00:00:00.000001", "36 hours", "178000000 years"],
    "interval(6)": ["-1 day 1 hour", "3000000 hours"],
    "uuid": ["00000000-0000-0000-0000-000000000000", "ffffffff-0123-4567-89ab-cdef01234567"],
    "json": [*_JSON, '{"a":1,  "a":2}'],
    "jsonb": _JSON,
    "jsonpath": ["$.a[*]"],
    "xml": ["<a>é</a>", "text"],
    "inet": ["10.0.0.1", "::1/64"],
    "macaddr": ["08:00:2b:01:02:03"],
    "bit(3)": ["101"],
    "varbit": ["", "10101"],
    "point": ["(0.30000000000000004,1e-300)"],
    "tsvector": ["a:1 é"],
    "int2vector": ["1 2"],
    "regclass": ["pg_class"],
    "int4range": ["empty", "[1,5)", "(,)"],
    "tsrange": ["[2020-02-01,2020-03-01 12:00:00.5)"],
    "datemultirange": ["{}", "{[2020-02-01,2020-03-01)}"],
    "mood": ["sad", 'é "x"'],
    "pair": ['(2020-02-01,"-1 day 1 hour",0.30000000000000004,é)', "(,,,)"],
    "boxed": ['(1,"BOX(0 1,2 3)")'],
    "code": ["abc"],
    "price": ["1.5"],
    "numbers": ["{1,2}"],
    "spot": ["SRID=4326;POINT(1 2)"],
    "box2d": ["BOX(0 1,2.5 3)"],
    "box3d": ["BOX3D(0 1 2,3 4 5)"],
    "geometry": [text for text in ALL if text.startswith("SRID=3857")],
    "geometry(PointZM)": ["POINT ZM (1 2 NaN 4)", "POINT ZM EMPTY"],
    "geography": ["POINT(1 2)", "LINESTRING Z (0 0 1,180 90 2)", "POLYGON EMPTY"],
    "geography(Point,4269)": ["SRID=4269;POINT(1 2)"],
    "int4[]": ["{}", "{1,NULL,3}", "{NULL}"],
    "int8[]": ["{}", "{{1,2,3},{4,NULL,6}}", "{{7}}"],
    "int2[]": ["{}", "{1}", "{{1},{2}}"],
    "bool[]": ["{t}", "[0:1]={t,f}"],
    "float8[]": ["{0.30000000000000004,NaN}", "{}"],
    "text[]": ['{"",NULL,"NULL","é,\\"}"}'],
    "varchar(3)[]": ["{abc}"],
    "numeric[]": ["{1.50,NaN}"],
    "numeric(5,2)[]": ["{1.5}", "{2,NaN}"],
    "timestamptz[]": ["{2020-02-01,infinity}"],
    "interval[]": ['{"1 mon"}'],
    "uuid[]": ["{00000000-0000-0000-0000-000000000001,NULL}"],
    "json[]": ['{"{\\"a\\":  1}"}'],
    "jsonb[]": ['{"[1]",NULL}', "{}"],
    "inet[]": ["{10.0.0.1,NULL}", "{}"],
    "cidr[]": ["{10.0.0.0/8}", "[2:2]={10.0.0.0/8}"],
    "mood[]": ["{glad,NULL}", "{}"],
    "pair[]": ['{"(2020-02-01,,,a)"}'],
    "code[]": ["{abc}"],
    "price[]": ["{1.5}", "{NaN}"],
    "numbers[]": ['{"{1,2}","{3}"}'],
    "box2d[]": ['{"BOX(0 1,2 3)"}'],
    "geometry[]": ["{0101000020E6100000000000000000F03F0000000000000040:NULL}", "{}"],
}


def fill(conn, table, types, rows=None, seed=0):
    """Make a table with an id and a column of each type: each value once, or `rows` at random."""
    rng = random.Random(seed)
    conn.execute(
        f"CREATE TABLE {table} (id int, {', '.join(f'c{n} {t}' for n, t in enumerate(types))})"
    )
    pools = [[None, *VALUES[name]] for name in types]
    with conn.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for row in range(rows or max(map(len, pools))):
            cells = (rng.choice(pool) if rows else pool[row % len(pool)] for pool in pools)
            copy.write_row([row, *cells])


@contextmanager
def noted(case):
    """Say which case of a loop failed."""
    try:
        yield
    except BaseException as error:
        error.add_note(f"in the case {case}")
        raise


def contents(conn, table):
    """Each row as the server spells it, with every digit."""
    return [row[0] for row in conn.execute(f"SELECT t::text FROM {table} t ORDER BY id")]


def column_types(conn, table):
    query = """SELECT attname, format_type(atttypid, atttypmod) FROM pg_attribute
        WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum"""
    return dict(conn.execute(query, [table]).fetchall())
