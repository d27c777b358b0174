import array
import io
import struct
import sys

import pytest
from hypothesis import given

import ewkb
from ewkb import DecodeError, Point, dumps, loads
from tests.support import one, run_python
from tests.support.samples import ALL, PT
from tests.support.strategies import geometries

POINT = f"0101000000{PT}"
FORMS = """
SELECT ST_AsEWKB(g), ST_AsEWKB(g, 'XDR'), ST_AsBinary(g), ST_AsBinary(g, 'XDR'), ST_AsHEXEWKB(g),
    ST_AsEWKB(ST_SetSRID(g, 0)), ST_AsEWKB(ST_Force2D(g))
FROM (SELECT %s::text::geometry) AS t(g)
"""


def nested(depth, leaf=POINT):
    return "010700000001000000" * depth + leaf


def assert_forms_match(plain, text):
    little, big, iso, iso_big, hex_, unlabelled, flat = plain.execute(FORMS, [text]).fetchone()
    value = loads(little)
    assert value.ewkb == little == dumps(value)
    assert dumps(value, byte_order="big") == big
    assert dumps(value, flavor="iso") == value.wkb == iso
    assert dumps(value, flavor="iso", byte_order="big") == iso_big
    assert dumps(value, hex=True) == hex_
    assert dumps(value, include_srid=False) == unlabelled
    assert loads(big) == loads(hex_) == value
    assert loads(iso).ewkb == loads(iso_big).ewkb == one(plain, "SELECT %s::geometry::bytea", [iso])
    return value, flat


def test_every_sample_is_read_and_written_as_postgis_does(plain):
    for text in ALL:
        value, flat = assert_forms_match(plain, text)
        if "EMPTY" not in text:  # ST_Force2D drops empty members
            assert dumps(value, dims="XY") == flat


@given(value=geometries())
def test_generated_geometries_are_written_as_postgis_does(plain, value):
    sent = one(plain, "SELECT %s::geometry::bytea", [value.ewkb])
    assert_forms_match(plain, sent.hex())
    if "NaN NaN" not in value.wkt:  # PostGIS empties a point whose x and y are NaN
        assert sent == value.ewkb


@given(geometries())
def test_either_byte_order_reads_back(value):
    assert loads(dumps(value, byte_order="big")) == loads(dumps(value, hex=True)) == value


@pytest.mark.parametrize(
    ("given_hex", "canonical"),
    [
        (
            f"0104000020E6100000010000000101000020E6100000{PT}",
            f"0104000020E610000001000000{POINT}",
        ),
        ("01030000000100000000000000", "010300000000000000"),
        ("01110000000100000000000000", "011100000000000000"),
        ("0101000000" + "000000000000F8FF" * 2, "0101000000" + "000000000000F87F" * 2),
        (f"{POINT}000000", POINT),
        (f"000000000400000001{POINT}", f"010400000001000000{POINT}"),
        (f"0101000020FFFFFFFF{PT}", POINT),
        (f"010100002000000000{PT}", POINT),
        (f"01D1070000{PT}{PT[:16]}", f"0101000040{PT}{PT[:16]}"),
    ],
)
def test_other_spellings_become_what_postgis_sends(given_hex, canonical):
    assert dumps(loads(given_hex), hex=True) == canonical


@pytest.mark.parametrize(
    "data",
    [
        POINT.lower(),
        f"\\x{POINT}",
        f" 0x{POINT}\r\n",
        f"\t{POINT} ".encode(),
        bytearray.fromhex(POINT),
        memoryview(bytes.fromhex(POINT)),
        memoryview(bytes(byte for byte in bytes.fromhex(POINT) for _ in "ab"))[::2],
        array.array("B", bytes.fromhex(POINT)),
    ],
)
def test_hex_and_buffers_of_any_kind_are_read(data):
    assert loads(data) == Point(1, 2)


def test_a_value_does_not_share_a_mutable_buffer():
    buffer = bytearray.fromhex(POINT)
    value = loads(buffer)
    buffer[5:] = bytes(16)
    assert value == Point(1, 2)


@pytest.mark.parametrize(
    ("data", "offset", "words"),
    [
        (b"", 0, "byte order"),
        (f"0104000020E6100000010000000101000020{PT}", 22, "coordinates"),
        (f"0201000000{PT}", 0, "byte order"),
        (f"010D000000{PT}", 1, "type 13"),
        (f"0114000000{PT}", 1, "type 20"),
        (f"01FD000000{PT}", 1, "type 253"),
        ("0102000000FFFFFFFF", 5, "point count"),
        ("0107000000FFFFFF7F", 5, "member count"),
        ("0103000000FFFFFF7F", 5, "ring count"),
        ("010400000001000000010200000000000000", 10, "Point in a MultiPoint"),
        (f"010400008001000000{POINT}", 10, "XYZ member"),
        ("011100000002000000" + "00" * 8, 5, "one ring"),
        (f"{POINT}01", 21, "iter_load"),
        (POINT * 2, 21, "iter_load"),
        (f"010100002040420F00{PT}", 5, "999999"),
        (f"0104000020E6100000010000000101000020110F0000{PT}", 18, "4326.*3857"),
        (POINT[:-1], 41, "odd"),
        ("0101zz", 4, "hex digit"),
        ("01é1", 2, "hex digit"),
        (b"GP\0\1\xe6\x10\0\0" + bytes.fromhex(POINT), 0, "GeoPackage"),
        (f"47500001E6100000{POINT}", 0, "GeoPackage"),
        (bytes.fromhex(f"E6100000{POINT}"), 0, "MySQL"),
        (bytes.fromhex(f"00000000{POINT}"), 0, "MySQL"),
        (bytes.fromhex(f"000000000101000000{PT[:16]}") + bytes(8), 0, "MySQL"),
        ("POINT(1 2)", 0, "from_wkt"),
        (b"SRID=4326;POINT(1 2)", 0, "from_wkt"),
        ('{"type": "Point"}', 0, "from_geojson"),
    ],
)
def test_bad_input_is_refused_with_its_cause_and_offset(data, offset, words):
    with pytest.raises(DecodeError, match=words) as caught:
        loads(data)
    assert caught.value.offset == offset
    assert f"offset {offset}" in str(caught.value)


def test_every_truncation_is_refused():
    for text in ALL[::11]:
        data = ewkb.from_wkt(text).ewkb
        for end in range(len(data)):
            with pytest.raises(DecodeError):
                loads(data[:end])


def test_shapes_are_not_checked_only_structure():
    assert loads(f"010200000001000000{PT}").coords == [(1, 2)]
    assert loads("010C00000001000000011100000000000000").geoms == [ewkb.Triangle.empty()]


def test_a_point_with_only_a_height_keeps_it(plain):
    sent = one(plain, "SELECT ST_MakePoint('NaN', 'NaN', 7)::bytea")
    assert (loads(sent).ewkb, loads(sent).z) == (sent, 7)


def test_two_hundred_levels_work_everywhere():
    value = loads(nested(200))
    assert (
        ewkb.from_wkt(value.wkt) == loads(value.wkb) == ewkb.load(io.BytesIO(value.ewkb)) == value
    )
    assert ewkb.from_geojson(ewkb.to_geojson(value)).with_srid(0) == value
    assert value.bounds == (1, 2, 1, 2)
    with pytest.raises(ewkb.Error, match="200"):
        ewkb.GeometryCollection([value])


@pytest.mark.parametrize("depth", [201, 100_000])
def test_deeper_nesting_is_refused(depth):
    with pytest.raises(DecodeError, match="200 levels"):
        loads(nested(depth))
    with pytest.raises(DecodeError, match="200 levels"):
        ewkb.from_wkt("GEOMETRYCOLLECTION(" * depth + "POINT(1 2)" + ")" * depth)
    with pytest.raises(DecodeError, match="200 levels"):
        ewkb.from_geojson('{"type":"GeometryCollection","geometries":[' * depth + "]}" * depth)


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_input_past_the_limits_is_refused_under_a_memory_cap():
    code = """
import mmap, resource, ewkb
huge = mmap.mmap(-1, 2**30 + 1, prot=mmap.PROT_READ)
resource.setrlimit(resource.RLIMIT_AS, (2**30 + 200 * 10**6,) * 2)  # the map itself counts

class Endless:
    def __init__(self, head): self.head = bytes.fromhex(head)
    def read(self, size):
        chunk, self.head = self.head[:size], self.head[size:]
        return chunk or bytes(size)

for read in [
    lambda: ewkb.loads(huge),
    lambda: ewkb.loads("0102000000FFFFFFFF"),
    lambda: ewkb.loads("010700000001000000" * 10**6),
    lambda: ewkb.from_wkt("GEOMETRYCOLLECTION(" * 10**6),
    lambda: ewkb.load(Endless("010200000000000004")),
    lambda: ewkb.load(Endless("0107000000FFFFFF7F")),
]:
    try:
        read()
    except ewkb.DecodeError:
        print("refused")
"""
    assert run_python(code).split() == ["refused"] * 6


def test_other_dimensions_drop_or_pad_and_never_turn_m_into_z():
    nan = bytes.fromhex("000000000000F87F")
    xy, seven = bytes.fromhex(PT), struct.pack("<d", 7)
    assert dumps(Point(1, 2, m=7), dims="XYZ") == b"\1\1\0\0\x80" + xy + nan
    assert dumps(Point(1, 2, m=7), dims="XYZM") == b"\1\1\0\0\xc0" + xy + nan + seven
    assert dumps(Point(1, 2, 3, 7), dims="XYM") == b"\1\1\0\0\x40" + xy + seven


@pytest.mark.parametrize("option", [{"flavor": "wkb"}, {"byte_order": 1}, {"dims": "Z"}])
def test_unknown_options_are_refused(option):
    with pytest.raises(ewkb.Error, match=next(iter(option))):
        dumps(Point(1, 2), **option)


@pytest.mark.parametrize("call", [loads, dumps, ewkb.from_wkt, ewkb.load, ewkb.as_geometry])
@pytest.mark.parametrize("value", [None, 5, [1, 2]])
def test_a_wrong_type_is_our_type_error(call, value):
    with pytest.raises(TypeError) as caught:
        call(value)
    assert isinstance(caught.value, ewkb.Error)
