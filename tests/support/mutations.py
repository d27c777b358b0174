"""What must hold for any input, and seeded damage to try it on. The fuzzer shares the checks."""

import contextlib
import hashlib
import io
import random

import ewkb
from ewkb._wkb.reader import Reader, is_canonical
from tests.support.samples import ALL, NURBS, RASTERS

WKT_PIECES = [*"(),;.-+e 0", "EMPTY", " Z", " M", "NaN", "1e999", "POINT", "TIN", "LINEARRING", "é"]


def check_binary(data):
    """Return the value or the error's text; anything else that happens is a fault."""
    try:
        slowly = Reader(data).read()
    except ewkb.DecodeError:
        slowly = None
    assert is_canonical(data) == (slowly == data and "NURBS" not in ewkb.loads(data).wkt)
    with contextlib.suppress(ewkb.DecodeError):
        ewkb.WKBReader(bare_multipoints=True).read(data)
    with contextlib.suppress(ewkb.DecodeError):
        assert ewkb.load(io.BytesIO(data)).ewkb == slowly
    try:
        value = ewkb.loads(data)
    except ewkb.DecodeError as error:
        return f"{error} {error.offset}"
    assert ewkb.loads(value.ewkb) == value == ewkb.loads(ewkb.dumps(value, byte_order="big"))
    parts = [*getattr(value, "geoms", ()), *getattr(value, "interiors", ())]
    forms = [value.ewkt, value.wkb, ewkb.dumps(value, dims="XYZM"), getattr(value, "coords", None)]
    return repr([value, value.bounds, value.is_empty, parts, forms])


def check_text(text):
    try:
        value = ewkb.from_wkt(text)
    except ewkb.DecodeError as error:
        return f"{error} {error.offset}"
    except ewkb.SRIDError as error:  # hex behind another SRID
        return str(error)
    assert Reader(value.ewkb).read() == value.ewkb
    if "(" in text:  # hex passes for WKT, and its shapes are not checked
        assert ewkb.from_wkt(value.ewkt) == value
    return value.ewkb.hex()


def check_raster(data):
    try:
        value = ewkb.Raster.from_wkb(data)
    except ewkb.DecodeError as error:
        return f"{error} {error.offset}"
    assert ewkb.Raster.from_wkb(value.wkb) == value == value.with_srid(value.srid)
    if 0 < value.width * value.height <= 1000:
        with contextlib.suppress(ewkb.Error):  # no grid can be told from a wild transform
            assert ewkb.Raster.mosaic(value.tiles(1 + value.width // 2)).width == value.width
    return repr([value, value.bands, value.transform, value.wkb])


def raster_seeds():
    return list(map(bytes.fromhex, RASTERS))


def text_seeds():
    """NURBS curves come in the short form and in the long one."""
    return [*ALL, *NURBS, *(ewkb.from_wkt(text).ewkt for text in NURBS)]


def binary_seeds():
    values = [ewkb.from_wkt(text) for text in text_seeds()]
    return [ewkb.dumps(value, byte_order=order) for value in values for order in ("little", "big")]


def damaged(seeds, pieces, count):
    rng = random.Random(20)
    for _ in range(count):
        data = rng.choice(seeds)
        for _ in range(rng.choice([1, 1, 2, 3])):
            at = rng.randrange(len(data) + 1)
            piece = rng.choice([rng.choice(pieces), rng.choice(pieces), data[:0], data[at:][:9]])
            data = data[:at] + piece + data[at + rng.choice([0, 1, len(piece), len(piece)]) :]
        yield data


def outcomes(count):
    pieces = [bytes([byte]) for byte in (*range(18), 0x20, 0x40, 0x80, 0xE0, 0xF8, 0x7F, 0xFF)]
    yield from map(check_binary, damaged(binary_seeds(), pieces, count))
    yield from map(check_text, damaged(text_seeds(), WKT_PIECES, count))
    yield from map(check_raster, damaged(raster_seeds(), pieces, count // 2))


def digests(count):
    return [hashlib.sha1(outcome.encode()).hexdigest()[:10] for outcome in outcomes(count)]
