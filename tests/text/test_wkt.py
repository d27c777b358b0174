import math
import random
import re
import struct

import psycopg
import pytest
from hypothesis import given

import ewkb
from ewkb import DecodeError, LineString, Point, from_wkt
from tests.support import one
from tests.support.mutations import WKT_PIECES, damaged
from tests.support.samples import ALL, PT
from tests.support.strategies import finite, geometries

TAKEN = """
POINT M (0 0 5)|MULTILINESTRING M((1 1 1,2 2 2))|POINT Z EMPTY|MULTIPOINT Z EMPTY|POINTZEMPTY
MULTIPOINT(1 2,EMPTY,3 4)|MULTIPOINT((1 2),3 4)|POINTM(1 2 3)|POINT(1 2 3 4)|srid=4326;point(1 2)
GEOMETRYCOLLECTION(POINT(1 2),LINESTRING EMPTY)
MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(0 0,2 0,0 0)))|POINT(8.6e-05 1E+2)
POINT(0.30000000000000004 -0)|SRID=-1;POINT(1 2)|SRID=4326 ; POINT(1. .5)|POINT(NaN 1)
POINT(1e400 1)|POLYGON((0 0 0,1 1 0,1 0 0,0 0 1))|COMPOUNDCURVE(LINESTRING(0 0,1 1))
GEOMETRYCOLLECTION Z(POINT M EMPTY,POINT(1 2 3))|GEOMETRYCOLLECTION(POINT M(1 2 3))
MULTICURVE M(CIRCULARSTRING(0 0 1,1 1 1,2 0 1))|MULTISURFACE(EMPTY,POLYGON((0 0,1 1,1 0,0 0)))
COMPOUNDCURVE((0 0,1 1),(1.0000000000001 1,3 3))|CURVEPOLYGON(COMPOUNDCURVE((0 0,1 1,0 0)))
"""
REFUSED = """
POINT(0 0)POINT(1 0)|POINT(1,5 2,5)|POINT(1)|POINT(1 2 3 4 5)|POINT Z(1 2)|POINT M(1 2 3 4)
POINT(1-2)|POINT()|POINT(EMPTY)|POINT 1 2|POINT(1 2);|POINT(1e 2)|LINESTRING(1 2)
LINESTRING(1 2,1 2 3)|POLYGON(EMPTY)|POLYGON((0 0,1 1,0 0))|POLYGON((0 0,1 1,1 0,0 1))
POLYGON((0 0,1 1,1 0,-0 0))|TRIANGLE((0 0,1 1,1 0,2 2,0 0))|TRIANGLE((0 0 0,1 1 0,1 0 0,0 0 1))
TIN(EMPTY)|MULTIPOINT(POINT(1 2))|POLYHEDRALSURFACE(((0 0 0,1 1 0,1 0 0,0 0 1)))
MULTIPOINT(EMPTY,1 2 3)|CIRCULARSTRING(0 0,1 1,2 2,3 3)|COMPOUNDCURVE((0 0,1 1),(2 2,3 3))
COMPOUNDCURVE(EMPTY)|CURVEPOLYGON(CIRCULARSTRING(0 0,1 1,2 0))|CURVEPOLYGON((0 0,1 1,0 0))
MULTISURFACE(TRIANGLE((0 0,1 1,1 0,0 0)))|GEOMETRYCOLLECTION(EMPTY)
GEOMETRYCOLLECTION M(POINT(1 2 3))|GEOMETRYCOLLECTION(POINT Z(1 2 3),POINT M(1 2 3))|CIRCLE(1 2)
"""


def cases(table):
    return re.split(r"[|\n]", table.strip())


def parsed_by_postgis(plain, text):
    try:
        return one(plain, "SELECT %s::text::geometry::bytea", [text])
    except psycopg.InternalError:
        return None


def test_we_read_what_postgis_reads(plain):
    for text in [*ALL, *cases(TAKEN), f"SRID=4326;0101000000{PT}"]:
        assert from_wkt(text).ewkb == parsed_by_postgis(plain, text), text


def test_we_refuse_what_postgis_refuses(plain):
    for text in cases(REFUSED):
        assert parsed_by_postgis(plain, text) is None, text
        with pytest.raises(DecodeError, match=r"offset \d+"):
            from_wkt(text)


def test_damaged_text_that_postgis_reads_is_read_the_same(plain):
    taken = 0
    # No SRIDs: a damaged prefix without its semicolon has crashed a PostGIS 3.3 server.
    for text in damaged([text for text in ALL if "SRID" not in text], WKT_PIECES, 4000):
        expected = parsed_by_postgis(plain, text)
        if expected is None:
            continue
        taken += 1
        try:
            assert from_wkt(text).ewkb == expected, text
        except DecodeError:
            # PostGIS lets a parent's tag turn a member's M into Z, or its Z into M.
            assert re.search(r" Z\b.* M\b| M\b.* Z\b", text), text
    assert taken > 300


def test_we_spell_what_postgis_spells(plain):
    for text in ALL:
        spelled, srid = plain.execute(
            "SELECT ST_AsText(g), ST_SRID(g) FROM (SELECT %s::text::geometry) t(g)", [text]
        ).fetchone()
        value = from_wkt(text)
        assert value.wkt == spelled
        assert value.ewkt == str(value) == (f"SRID={srid};{spelled}" if srid else spelled)


@given(value=geometries(finite))
def test_generated_text_agrees_with_postgis_both_ways(plain, value):
    assert parsed_by_postgis(plain, value.ewkt) == value.ewkb
    spelled = one(plain, "SELECT ST_AsText(%s::geometry, 400)", [value.ewkb])
    ours = re.sub(r"-0\b(?!\.)", "0", value.wkt)  # PostGIS drops the sign of zero
    # Beyond 2**53 PostGIS may print a digit more than it needs to.
    assert re.sub(r"[\d.]+e\+", "", ours) == re.sub(r"[\d.]+e\+", "", spelled)


@given(geometries())
def test_text_and_back_gives_the_same_bits(value):
    assert from_wkt(value.ewkt).ewkb == value.ewkb


def awkward_doubles():
    rng = random.Random(1)
    for power in range(-40, 60):
        for base in (2.0**power, 10.0 ** (power // 3)):
            yield from (base, math.nextafter(base, 0), math.nextafter(base, math.inf))
    for _ in range(30_000):
        yield rng.uniform(-1, 1) * 10 ** rng.uniform(-10, 17)
        yield round(rng.uniform(-180, 180), rng.randrange(12))
        yield rng.randrange(2**53) / 2 ** rng.randrange(1, 12)


def test_digits_are_the_shortest_that_read_back():
    from decimal import Decimal

    numbers = list(awkward_doubles())
    spelled = LineString([(number, 0) for number in numbers]).wkt[11:-3].split(" 0,")
    assert list(map(Decimal, spelled)) == [Decimal(repr(number)) for number in numbers]


def test_decimals_are_rounded_correctly():
    rng = random.Random(2)
    literals = [
        "9007199254740993",
        "9007199254740993.0",
        "4503599627370496.5",
        "4503599627370497.5",
    ]
    for number in awkward_doubles():
        literals.append(f"{number:.{rng.randrange(28)}f}")
    line = from_wkt(f"LINESTRING({' 0,'.join(literals)} 0)")
    assert [struct.pack("d", x) for x, _ in line.coords] == [
        struct.pack("d", float(literal)) for literal in literals
    ]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("POINT (+1E3 .5)", Point(1000, 0.5)),
        ("point(1.e2\t\n-1.)", Point(100, -1)),
        ("POINT(Infinity -Infinity NaN)", Point(math.inf, -math.inf, math.nan)),
        ("  SRID = 4326 ; Point ( 1 2 ) ", Point(1, 2, srid=4326)),
        ("POINT(NaN NaN)", Point.empty()),
    ],
)
def test_the_jts_grammar_is_read(text, expected):
    assert from_wkt(text) == expected


def test_a_linear_ring_is_read_as_one_and_must_be_closed():
    assert type(from_wkt("LINEARRING(0 0,1 1,1 0,0 0)", srid=4326)) is ewkb.LinearRing
    with pytest.raises(DecodeError, match=r"closed.*offset 19"):
        from_wkt("GEOMETRYCOLLECTION(LINEARRING(0 0,1 1,1 0,0 1))")


@pytest.mark.parametrize(
    ("text", "offset"),
    [
        ("", 0),
        ("POINT(0 0)POINT(1 0)", 10),
        ("POINT(1,5 2,5)", 7),
        ("POINT(1 2", 9),
        ("POINT(1 2)\0", 10),
        ("POINT(1 \u22122)", 8),
        ("POLYGON((0 0,1 1,1 0,0 0), (0 0,1 1,1 0,5 5))", 27),
        ("MULTILINESTRING((0 0,1 1),(2 2))", 26),
        ("LINESTRING(0 0,1 1 1)", 15),
        ("SRID=1000000;POINT(1 2)", 5),
        ("MULTICURVE Z(CIRCULARSTRING M(0 0 1,1 1 1,2 0 1))", 13),
    ],
)
def test_errors_give_the_position(text, offset):
    with pytest.raises(DecodeError, match=f"offset {offset}\\b") as caught:
        from_wkt(text)
    assert caught.value.offset == offset


def test_the_srid_argument_follows_the_rule():
    assert from_wkt("POINT(1 2)", srid=4326).srid == 4326
    with pytest.raises(ewkb.SRIDError, match=r"3857.*4326"):
        from_wkt("SRID=4326;POINT(1 2)", srid=3857)
