"""The wire decoders: the first byte chooses a type, and the rest is a cell of it."""

import struct

import ewkb
from ewkb._bulk.wire import geometries, numeric
from ewkb._bulk.wire.cells import Cells
from ewkb._bulk.wire.decoders import decoder_for
from ewkb._bulk.wire.errors import BadCellError, UnfitError
from ewkb._postgis import SqlType


def _type(name, **more):
    return SqlType(1, name, "pg_catalog", name, 0, True, **more)


def _array(*elements, lengths=None):
    lengths = lengths or [len(elements)]
    head = struct.pack(">iii", len(lengths), 0, 1) + b"".join(
        struct.pack(">ii", n, 1) for n in lengths
    )
    return head + b"".join(struct.pack(">i", len(each)) + each for each in elements)


_NUMBER = struct.pack(">6H", 2, 0, 0x4000, 2, 12, 5000)  # -12.50
_GEOMETRY = ewkb.from_wkt("SRID=4326;GEOMETRYCOLLECTION Z (MULTIPOINT Z (1 2 3),POLYGON Z EMPTY)")
CASES = [
    *((_type(name), -1, bytes(size)) for name, size in [("bool", 1), ("int2", 2), ("date", 4)]),
    *((_type(name), -1, bytes(8)) for name in ("float8", "time", "timestamptz")),
    *((_type(name), -1, bytes(16)) for name in ("interval", "uuid")),
    (_type("jsonb"), -1, b"\1{}"),
    (_type("numeric"), -1, _NUMBER),
    (_type("numeric"), (10 << 16 | 2) + 4, _NUMBER),
    (_type("_int2", element=_type("int2")), -1, _array(b"\0\1", b"\0\2")),
    (_type("_bytea", element=_type("bytea")), -1, _array(b"a", b"", b"c", b"d", lengths=[2, 2])),
    (_type("_numeric", element=_type("numeric")), -1, _array(_NUMBER)),
    (_type("geometry"), -1, _GEOMETRY.ewkb),
    (_type("text"), -1, b"-1.50e3"),
]


def seeds():
    return [bytes([index]) + cell for index, (_, _, cell) in enumerate(CASES)]


def check(data):
    """Return what was decoded, or the error's text. What is decoded must come back alike."""
    sql_type, typmod, _ = CASES[data[0] % len(CASES) if data else 0]
    cells = Cells.of_values([None, data[1:]])
    try:
        if sql_type.name == "geometry":
            iso = bytes(geometries.to_iso(cells.values(), set())[0])
            assert ewkb.loads(iso).srid == 0
            return iso.hex()
        if sql_type.name == "text":
            return numeric.to_text(*numeric.from_text(*cells))[0].decode()
        decoder = decoder_for(sql_type, typmod)
        try:
            array = decoder.decode(cells)
        except UnfitError as unfit:
            decoder = decoder.deepened(unfit.depth) or decoder
            array = decoder.decode(cells)
        array.validate()
        restored = decoder.restore(array)
        assert decoder.restore(decoder.decode(restored)) == restored
        return restored.data.hex()
    except ewkb.Error as error:
        return str(error)
    except BadCellError as fault:
        return str(fault.error)
