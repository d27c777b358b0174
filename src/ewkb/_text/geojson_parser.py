"""GeoJSON text straight into a buffer, with no object for a number or a position.

It takes the text that programs write. Whatever else there is, every fault included, it leaves to
`json` and `geojson_reader`, so that there is one meaning and one wording for each.
"""

from __future__ import annotations

import ewkb._text.geojson_buffer as geojson_buffer
import ewkb._text.geojson_scanner as geojson_scanner
from ewkb._errors import Error
from ewkb._text.geojson_crs import srid_named
from ewkb._text.geojson_reader import parse_json
from ewkb._text.geojson_scanner import DeclinedError
from ewkb._wkb import kinds, raw

# What "type" can be, at the index of its code. A Feature has none, and stands at 0.
_types = (b'"Feature"', *[b'"%s"' % kinds.get(code).name.encode() for code in range(1, 8)])
_srids: dict[bytes, int] = {}  # by the text of a crs


def read(source: str | bytes | bytearray, default_srid: int) -> bytes | None:
    """Return the buffer of a geometry or Feature, or None for text that is not the usual."""
    try:
        scanner = geojson_scanner.scanner_of(_as_ascii(source))
        buffer = geojson_buffer.new_buffer(default_srid)
        srid = _object(scanner, buffer, 0)
        if scanner.pos < scanner.size:
            return None
        if buffer.stale:
            buffer.restart(default_srid, buffer.width)
            scanner.move_to(0)
            _object(scanner, buffer, 0)
        return buffer.finish(default_srid if srid < 0 else srid)
    except (Error, UnicodeError):
        return None


def _as_ascii(source: str | bytes | bytearray) -> bytes:
    """Other characters are right only inside strings, and so is the `?` that replaces them."""
    if not isinstance(source, str):
        if source.isascii():
            return bytes(source)
        source = source.decode()
    return str.encode(source, "ascii", "replace")


def _object(scanner: geojson_scanner.Scanner, buffer: geojson_buffer.Buffer, depth: int) -> int:
    """Read an object, whose members come in any order. Return the SRID of its crs, or -1."""
    code = srid = inner_srid = -1
    start = coordinates = -1
    has_geometry = has_geometries = False
    count = 0
    if depth > 50:
        raise DeclinedError
    scanner.expect(ord("{"))
    while scanner.has_item(count, ord("}")):
        count += 1
        is_first_content = start < 0 and coordinates < 0 and not has_geometry
        if scanner.accept_name(b'"type"'):
            _require(code < 0)
            code = _type_code(scanner)
        elif scanner.accept_name(b'"coordinates"'):
            _require(is_first_content)
            coordinates = scanner.pos
            if 0 < code < 7:
                start = _geometry(scanner, buffer, code)
            else:
                scanner.skip_value(0)
        elif scanner.accept_name(b'"geometries"'):
            _require(is_first_content)
            has_geometries = True
            start = _collection(scanner, buffer, depth)
        elif scanner.accept_name(b'"geometry"'):
            _require(is_first_content and depth == 0)
            has_geometry = True
            inner_srid = _object(scanner, buffer, 1)
        elif scanner.accept_name(b'"crs"'):
            srid = _crs(scanner)
        else:
            _require(not scanner.skip_string())  # an escape could spell one of the names above
            scanner.expect(ord(":"))
            scanner.skip_value(0)

    _require(has_geometry if code == 0 else has_geometries if code == 7 else coordinates >= 0)
    _require(code >= 0)
    if coordinates >= 0 and start < 0:  # they came before the type
        end = scanner.pos
        scanner.move_to(coordinates)
        _geometry(scanner, buffer, code)
        scanner.move_to(end)
    return srid if inner_srid < 0 else inner_srid


def _require(usual: bool) -> None:
    if not usual:
        raise DeclinedError


def _type_code(scanner: geojson_scanner.Scanner) -> int:
    for code in range(8):
        if scanner.accept_text(_types[code]):
            return code
    raise DeclinedError


def _crs(scanner: geojson_scanner.Scanner) -> int:
    start = scanner.pos
    scanner.skip_value(0)
    text = scanner.text[start : scanner.pos]
    srid = _srids.get(text)
    if srid is None:
        _require(len(text) < 400 and b"?" not in text)
        if len(_srids) > 200:
            _srids.clear()
        srid = _srids[text] = srid_named(parse_json(text), -1)
    return srid


def _collection(scanner: geojson_scanner.Scanner, buffer: geojson_buffer.Buffer, depth: int) -> int:
    start = buffer.open_geometry()
    counted = buffer.open_list()
    count = 0
    scanner.expect(ord("["))
    while scanner.has_item(count, ord("]")):
        count += 1
        _require(_object(scanner, buffer, depth + 1) < 0)
    buffer.close_list(counted, count)
    buffer.close_geometry(start, 7)
    return start


def _geometry(scanner: geojson_scanner.Scanner, buffer: geojson_buffer.Buffer, code: int) -> int:
    start = buffer.open_geometry()
    if code == 1:
        buffer.close_point(_ordinates(scanner, buffer.out))
    else:
        _parts(scanner, buffer, kinds.get(code))
    buffer.close_geometry(start, code)
    return start


def _parts(
    scanner: geojson_scanner.Scanner, buffer: geojson_buffer.Buffer, kind: kinds.Kind
) -> None:
    start = buffer.open_list()
    count = 0
    scanner.expect(ord("["))
    while scanner.has_item(count, ord("]")):
        count += 1
        if kind.is_sequence:
            buffer.close_position(_ordinates(scanner, buffer.out))
        elif kind.has_rings:
            _parts(scanner, buffer, kinds.get(2))
        else:
            _geometry(scanner, buffer, kind.plain_member)
    if kind.has_rings:
        buffer.close_rings(start, count)
    else:
        buffer.close_list(start, count)


def _ordinates(scanner: geojson_scanner.Scanner, out: bytearray) -> int:
    width = 0
    scanner.expect(ord("["))
    while scanner.has_item(width, ord("]")):
        width += 1
        raw.add_f64(out, scanner.number())
    return width
