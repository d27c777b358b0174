"""Constructors' arguments in, the canonical buffer out."""

from __future__ import annotations

from reprlib import repr as brief

import ewkb._core.base as base
from ewkb._errors import InvalidTypeError, InvalidValueError, SRIDError
from ewkb._wkb import header, kinds, raw, reader, rules, srids, writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def point(x: Any, y: Any, z: Any, m: Any, srid: int) -> bytes:
    out = bytearray()
    header.add_header(out, 1, (0 if z is None else 1) | (0 if m is None else 2), srids.check(srid))
    raw.add_f64(out, _ordinate(x))
    raw.add_f64(out, _ordinate(y))
    if z is not None:
        raw.add_f64(out, _ordinate(z))
    if m is not None:
        raw.add_f64(out, _ordinate(m))
    return canonical(raw.copy(out))


def build(code: int, content: Any, dims: str | None, srid: int) -> bytes:
    """Build the type `code` from a vertex, vertices, rings or members, and check its shape."""
    builder = Builder(-1 if dims is None else kinds.parse_dims(dims), srids.check(srid))
    first_srid = builder.srid
    builder.geometry(kinds.get(code), content, first_srid)
    data = raw.copy(builder.out)
    if builder.guessed and builder.dims > 0:
        data = writer.with_dims(data, builder.dims)
    if builder.srid != first_srid:
        data = header.relabel(data, builder.srid)
    rules.check(data)
    return canonical(data)


def canonical(data: bytes) -> bytes:
    """Mend what well-formed input can still get wrong: the NaNs of empty points."""
    return data if reader.is_canonical(data) else reader.Reader(data).read()


def items(content: Any, what: str) -> list[Any] | tuple[Any, ...]:
    """Return the items of anything that could be an ordered list of `what`."""
    if type(content) is list or type(content) is tuple:
        return content
    if not isinstance(content, (str, bytes, bytearray, dict, set, frozenset)):
        try:
            iterator = iter(content)
        except TypeError:
            pass
        else:
            return list(iterator)
    raise InvalidTypeError(f"expected a sequence of {what}, found {brief(content)}")


class Builder:
    """Appends parts to one buffer, and holds them to one dimensionality and one SRID."""

    def __init__(self, dims: int, srid: int) -> None:
        self.out = bytearray()
        self.dims = dims
        self.srid = srid
        self.guessed = False  # an empty part was written as XY before the dimensions were known

    def geometry(self, kind: kinds.Kind, content: Any, srid: int) -> None:
        start = len(self.out)
        header.add_header(self.out, kind.code, 0, srid)
        if kind.is_point:
            ordinates = items(content, "ordinates")
            if ordinates:
                self.vertex(ordinates)
            else:
                header.add_empty_body(self.out, kind, max(self.dims, 0))
        elif kind.is_sequence:
            self.sequence(content)
        elif kind.plain_member == 1 and _is_array(content):
            self.array(content, True)
        else:
            self.parts(kind, items(content, "rings" if kind.has_rings else "members"))
        if self.dims < 0:
            self.guessed = True
        word = header.type_word(kind.code, max(self.dims, 0), srid != 0)
        raw.set_u32(self.out, start + 1, word)

    def parts(self, kind: kinds.Kind, parts: list[Any] | tuple[Any, ...]) -> None:
        start = len(self.out)
        raw.add_u32(self.out, len(parts))
        for part in parts:
            if kind.has_rings:
                self.sequence(part)
            else:
                self.member(kind, part)
        # An empty shell without holes makes an empty polygon.
        if (kind.has_rings or kind.ringed) and len(parts) == 1 and len(self.out) - start <= 13:
            del self.out[start:]
            raw.add_u32(self.out, 0)

    def member(self, parent: kinds.Kind, member: Any) -> None:
        if isinstance(member, base.Geometry):
            data = member.ewkb
            kind = header.kind_at(data, 0)
            if not parent.members >> kind.code & 1:
                allowed = kinds.member_names(parent)
                raise InvalidTypeError(f"a {parent.name} holds {allowed}, not {kind.name}")
            header.add_header(self.out, kind.code, header.dims_at(data, 0), 0)
            self.value_body(data)
        elif parent.plain_member:
            kind = kinds.get(parent.plain_member)
            self.geometry(kind, _rings(member) if kind.has_rings else member, 0)
        else:
            raise InvalidTypeError(f"a {parent.name} holds geometries, not {brief(member)}")

    def value_body(self, data: bytes) -> None:
        self.settle(header.dims_at(data, 0))
        srid = header.srid_of(data)
        if srid and self.srid and srid != self.srid:
            raise SRIDError(
                f"a part has SRID {srid} but the geometry has SRID {self.srid};"
                " reproject it with ST_Transform"
            )
        self.srid = self.srid or srid
        body = header.body_at(data, 0)
        raw.add_bytes(self.out, data, body, len(data) - body)

    def sequence(self, content: Any) -> None:
        if isinstance(content, base.Geometry) and raw.u8(content.ewkb, 1) == 2:
            self.value_body(content.ewkb)
        elif _is_array(content):
            self.array(content, False)
        else:
            vertices = items(content, "vertices")
            raw.add_u32(self.out, len(vertices))
            for vertex in vertices:
                if not isinstance(vertex, base.Geometry):
                    self.vertex(items(vertex, "ordinates"))
                elif raw.u8(vertex.ewkb, 1) == 1 and not vertex.is_empty:
                    self.value_body(vertex.ewkb)
                else:
                    raise InvalidTypeError(f"expected a vertex, found {vertex!r}")

    def array(self, content: Any, as_points: bool) -> None:
        from ewkb._interop import numpy_arrays

        array = numpy_arrays.as_vertices(content)
        if array.shape[1] or len(array):
            self.settle_width(array.shape[1])
        raw.add_u32(self.out, len(array))
        if as_points:
            self.out += numpy_arrays.pack_points(
                array, header.type_word(1, max(self.dims, 0), False)
            )
        else:
            self.out += array.tobytes()

    def vertex(self, ordinates: list[Any] | tuple[Any, ...]) -> None:
        for ordinate in ordinates:
            raw.add_f64(self.out, _ordinate(ordinate))
        self.settle_width(len(ordinates))

    def settle_width(self, width: int) -> None:
        if not 2 <= width <= 4:
            raise InvalidValueError(f"a vertex has 2, 3 or 4 ordinates, not {width}")
        if width == 3:
            self.settle(2 if self.dims == 2 else 1)
        else:
            self.settle(0 if width == 2 else 3)

    def settle(self, dims: int) -> None:
        if self.dims >= 0 and dims != self.dims:
            raise InvalidValueError(
                f"dimensions cannot be mixed: expected {kinds.DIMS[self.dims]},"
                f" found {kinds.DIMS[dims]}"
            )
        self.dims = dims


def _ordinate(value: Any) -> float:
    if type(value) is float:
        return value
    if hasattr(type(value), "__float__") and not isinstance(value, (bool, str, bytes)):
        try:
            return float(value)
        except (TypeError, ValueError, OverflowError) as error:
            raise InvalidValueError(f"an ordinate must fit a double: {error}") from None
    raise InvalidTypeError(f"an ordinate is a number, not {brief(value)}")


def _is_array(content: Any) -> bool:
    if type(content) is list or type(content) is tuple or not hasattr(content, "__array__"):
        return False
    return bool(getattr(content, "dtype", None) != "O")


def _nesting(content: Any) -> int:
    """Count the levels of lists above the first ordinate, as far as 3."""
    levels = 0
    while levels < 3 and hasattr(content, "__len__") and not isinstance(content, (str, dict)):
        if _is_array(content):
            return levels + len(content.shape)
        levels += 1
        content = next(iter(content), None)
    if isinstance(content, base.Geometry):
        levels += 1 if raw.u8(content.ewkb, 1) == 1 else 2
    return levels


def _rings(content: Any) -> Any:
    """Take a polygon given as its rings, as its shell alone, or as Shapely's (shell, holes)."""
    parts = content if _is_array(content) and len(content.shape) > 1 else items(content, "rings")
    if len(parts) and _nesting(parts[0]) == 1:
        return [parts]
    if len(parts) == 2 and _nesting(parts[1]) in (1, 3):  # no holes, or a list of them
        return [parts[0], *parts[1]]
    return parts
