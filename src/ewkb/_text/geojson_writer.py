"""GeoJSON out of a buffer: as text, as a dict, and as `__geo_interface__`."""

from __future__ import annotations

from operator import index

import ewkb._text.digits as digits
import ewkb._text.geojson_crs as geojson_crs
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._wkb import header, kinds, raw, rules, walk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_openings = {
    kind.code: b'{"type":"%s","%s":'
    % (kind.name.encode(), b"geometries" if kind.code == 7 else b"coordinates")
    for kind in kinds.KINDS
    if kind.simple
}


class _Systems(dict):  # type: ignore[type-arg]
    """The name and the `crs` member of the SRIDs that were written lately."""

    def __missing__(self, srid: int) -> tuple[str, bytes]:
        if len(self) >= 1000:
            self.clear()
        self[srid] = spelled = geojson_crs.name_of(srid), geojson_crs.member(srid)
        return spelled


_systems = _Systems()


def places_of(precision: Any) -> int:
    """Check a `precision` argument. -1 stands for every digit."""
    if precision is None:
        return -1
    try:
        places = index(precision)
    except TypeError:
        places = None
    if places is None or isinstance(precision, bool):
        raise InvalidTypeError(f"precision is a number of decimal places, not {brief(precision)}")
    if places < 0:
        raise InvalidValueError(f"precision is 0 or more decimal places, not {brief(precision)}")
    return min(places, 400)  # no double has more


def write(data: bytes, places: int) -> str:
    out = bytearray()
    add_geometry(out, data, places)
    return out.decode("ascii")


def add_geometry(out: bytearray, data: bytes, places: int) -> None:
    """Append what `json` would make of `geojson(data)`, without spaces."""
    rules.check_simple(data, "GeoJSON", "")
    _add_members(out, data, 0, places)
    srid = header.srid_of(data)
    if srid != 0 and srid != 4326:
        add(out, _systems[srid][1])
    raw.add_u8(out, ord("}"))


def add(out: bytearray, text: bytes) -> None:
    raw.add_bytes(out, text, 0, len(text))


def _add_members(out: bytearray, data: bytes, pos: int, places: int) -> int:
    """Append a geometry's object but for its last brace, and return where the geometry ends."""
    code = raw.u8(data, pos + 1)
    add(out, _openings[code])
    return _add_array(out, data, pos, places)


def _add_array(out: bytearray, data: bytes, pos: int, places: int) -> int:
    kind = header.kind_at(data, pos)
    dims = header.dims_at(data, pos)
    pos = header.body_at(data, pos)
    if kind.is_sequence:
        return _add_positions(out, data, pos, dims, places)
    if kind.is_point:
        if walk.all_nan(data, pos, 2 + (dims & 1)):
            raw.add_u8(out, ord("["))
        else:
            _add_ordinates(out, b"[", data, pos, dims, places)
        pos += 8 * kinds.width(dims)
    else:
        raw.add_u8(out, ord("["))
        pos += 4
        for number in range(raw.u32(data, pos - 4)):
            if number:
                raw.add_u8(out, ord(","))
            if kind.has_rings:
                pos = _add_positions(out, data, pos, dims, places)
            elif kind.plain_member:
                pos = _add_array(out, data, pos, places)
            else:
                pos = _add_members(out, data, pos, places)
                raw.add_u8(out, ord("}"))
    raw.add_u8(out, ord("]"))
    return pos


def _add_positions(out: bytearray, data: bytes, pos: int, dims: int, places: int) -> int:
    count = raw.u32(data, pos)
    stride = 8 * kinds.width(dims)
    pos += 4
    for number in range(count):
        _add_ordinates(out, b"],[" if number else b"[[", data, pos, dims, places)
        pos += stride
    add(out, b"]]" if count else b"[]")
    return pos


def _add_ordinates(
    out: bytearray, before: bytes, data: bytes, pos: int, dims: int, places: int
) -> None:
    _check_finite(data, pos, dims)
    digits.add_json_number(out, before, raw.f64(data, pos), places)
    digits.add_json_number(out, b",", raw.f64(data, pos + 8), places)
    if dims & 1:
        digits.add_json_number(out, b",", raw.f64(data, pos + 16), places)


def _check_finite(data: bytes, pos: int, dims: int) -> None:
    for axis in range(2 + (dims & 1)):
        value = raw.f64(data, pos + 8 * axis)
        if value - value != 0:
            vertex = _vertex(data, pos, dims)
            raise InvalidValueError(f"JSON has no NaN or infinity, so GeoJSON cannot hold {vertex}")


def _vertex(data: bytes, pos: int, dims: int) -> tuple[float, ...]:
    if dims & 1:
        return raw.f64(data, pos), raw.f64(data, pos + 8), raw.f64(data, pos + 16)
    return raw.f64(data, pos), raw.f64(data, pos + 8)


def geojson(data: bytes, lists: bool) -> dict[str, Any]:
    """Return a GeoJSON geometry, with a `crs` for a known SRID other than 4326.

    Tuples in place of `lists` cost the garbage collector less, where an encoder is next.
    """
    described = Describer(data, lists, True).geometry()
    srid = header.srid_of(data)
    if srid != 0 and srid != 4326:
        described["crs"] = {"type": "name", "properties": {"name": _systems[srid][0]}}
    return described


def geo_interface(data: bytes) -> dict[str, Any]:
    """Return the same with tuples, as Shapely does, and no `crs`."""
    return Describer(data, False, False).geometry()


class Describer:
    """One walk over a buffer that makes dicts and arrays of it."""

    def __init__(self, data: bytes, lists: bool, finite: bool) -> None:
        rules.check_simple(data, "GeoJSON", "")
        self.data = data
        self.pos = 0
        self.dims = header.dims_at(data, 0)
        self.lists = lists
        self.finite = finite

    def geometry(self) -> dict[str, Any]:
        kind = header.kind_at(self.data, self.pos)
        if kind.plain_member or not kind.has_members:
            return {"type": kind.name, "coordinates": self.coordinates()}
        self.pos = header.body_at(self.data, self.pos)
        members = []
        for _ in range(self.count()):
            members.append(self.geometry())
        return {"type": kind.name, "geometries": members}

    def coordinates(self) -> Any:
        kind = header.kind_at(self.data, self.pos)
        self.pos = header.body_at(self.data, self.pos)
        if kind.is_sequence:
            return self.positions()
        parts = []
        if not kind.is_point:
            for _ in range(self.count()):
                parts.append(self.positions() if kind.has_rings else self.coordinates())
        elif walk.all_nan(self.data, self.pos, 2 + (self.dims & 1)):
            self.pos += 8 * kinds.width(self.dims)
        else:
            return self.position()
        return parts if self.lists else tuple(parts)

    def count(self) -> int:
        self.pos += 4
        return raw.u32(self.data, self.pos - 4)

    def positions(self) -> Any:
        found = []
        for _ in range(self.count()):
            found.append(self.position())
        return found if self.lists else tuple(found)

    def position(self) -> Any:
        if self.finite:
            _check_finite(self.data, self.pos, self.dims)
        vertex = _vertex(self.data, self.pos, self.dims)
        self.pos += 8 * kinds.width(self.dims)
        return list(vertex) if self.lists else vertex
