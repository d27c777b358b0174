"""Constructors' arguments in, the canonical buffer out."""

from __future__ import annotations

from itertools import chain, islice
from operator import index

import ewkb._core.base as base
from ewkb._errors import InvalidTypeError, InvalidValueError, brief
from ewkb._wkb import header, kinds, mixed_srids, nurbs, raw, reader, rules, srids, writer

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_max_size = kinds.MAX_SIZE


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


def items(content: Any, what: str) -> Any:
    """Return what could be an ordered list of `what`, to be read once: it may have no end."""
    if type(content) is list or type(content) is tuple:
        return content
    if not isinstance(content, (str, bytes, bytearray, dict, set, frozenset)):
        try:
            return iter(content)
        except TypeError:
            pass
    raise InvalidTypeError(f"expected a sequence of {what}, found {brief(content)}")


def shell_and_holes(code: int, shell: Any, holes: Any) -> Any:
    """Return the content of a surface: its rings, or a value of its own type."""
    shell = _ours(shell)
    rest = iter(() if holes is None else items(holes, "holes"))
    for first in rest:
        return chain((shell, first), rest)
    return shell if _is_a(shell, code) else (shell,)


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
        content = _ours(content)
        if _is_a(content, kind.code):
            self.value_body(content.ewkb)
        elif kind.is_point:
            self.position(kind, _few(content))
        elif kind.is_nurbs:
            self.curve(content[0], content[1], content[2], content[3])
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

    def position(self, kind: kinds.Kind, ordinates: Any) -> None:
        if len(ordinates) == 1 and _nesting(ordinates[0]):  # a list of one vertex
            self.any_vertex(ordinates[0])
        elif ordinates:
            self.vertex(ordinates)
        else:
            header.add_empty_body(self.out, kind, max(self.dims, 0))

    def curve(self, degree: Any, control_points: Any, weights: Any, knots: Any) -> None:
        if not srids.is_integer(degree):
            raise InvalidTypeError(f"a NurbsCurve's degree is an integer, not {brief(degree)}")
        start = len(self.out)
        self.sequence(control_points)
        vertices = raw.copy(self.out[start:])
        del self.out[start:]
        most = raw.u32(vertices, 0) + 12
        nurbs.add_body(
            self.out,
            index(degree),
            vertices,
            kinds.width(max(self.dims, 0)),
            _numbers(weights, "weights", most),
            _numbers(knots, "knots", most),
        )

    def parts(self, kind: kinds.Kind, parts: Any) -> None:
        start = len(self.out)
        raw.add_u32(self.out, 0)
        count = 0
        for part in parts:
            if kind.has_rings:
                self.sequence(part)
            else:
                self.member(kind, _ours(part))
            count += 1
            self.check_room(0)
        raw.set_u32(self.out, start, count)
        # An empty shell without holes makes an empty polygon.
        if (kind.has_rings or kind.ringed) and count == 1 and len(self.out) - start <= 13:
            del self.out[start:]
            raw.add_u32(self.out, 0)

    def check_room(self, size: int) -> None:
        if size > _max_size - len(self.out):
            raise InvalidValueError("a geometry is at most 1 GiB, but this one is larger")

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
            raise mixed_srids(srid, self.srid)
        self.srid = self.srid or srid
        body = header.body_at(data, 0)
        raw.add_bytes(self.out, data, body, len(data) - body)

    def sequence(self, content: Any) -> None:
        content = _ours(content)
        if _is_a(content, 2):
            self.value_body(content.ewkb)
        elif _is_array(content):
            self.array(content, False)
        else:
            start = len(self.out)
            raw.add_u32(self.out, 0)
            count = 0
            for vertex in items(content, "vertices"):
                self.any_vertex(vertex)
                count += 1
                self.check_room(0)
            raw.set_u32(self.out, start, count)

    def any_vertex(self, vertex: Any) -> None:
        vertex = _ours(vertex)
        if not isinstance(vertex, base.Geometry):
            self.vertex(_few(vertex))
        elif _is_a(vertex, 1) and not vertex.is_empty:
            self.value_body(vertex.ewkb)
        else:
            raise InvalidTypeError(f"expected a vertex, found {brief(vertex)}")

    def array(self, content: Any, as_points: bool) -> None:
        from ewkb._interop import numpy_arrays

        array = numpy_arrays.as_vertices(content)
        if array.shape[1] or len(array):
            self.settle_width(array.shape[1])
        self.check_room(8 * min(array.size, _max_size))
        array = array.astype("<f8", "C", copy=False)
        raw.add_u32(self.out, len(array))
        if as_points:
            self.out += numpy_arrays.pack_points(
                array, header.type_word(1, max(self.dims, 0), False)
            )
        else:
            self.out += array.tobytes()

    def vertex(self, ordinates: Any) -> None:
        for ordinate in ordinates:
            raw.add_f64(self.out, _ordinate(ordinate))
        self.settle_width(len(ordinates))

    def settle_width(self, width: int) -> None:
        if not 2 <= width <= 4:
            found = "more" if width > 5 else str(width)
            raise InvalidValueError(f"a vertex has 2, 3 or 4 ordinates, not {found}")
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
        except (TypeError, ValueError, OverflowError):
            raise InvalidValueError(
                f"an ordinate must fit a double, unlike {brief(value)}"
            ) from None
    raise InvalidTypeError(f"an ordinate is a number, not {brief(value)}")


def _few(content: Any) -> Any:
    """Return the ordinates of a vertex, or enough of them to tell that there are too many."""
    if (type(content) is tuple or type(content) is list) and len(content) <= 4:
        return content
    return list(islice(items(content, "ordinates"), 6))


def _numbers(content: Any, what: str, most: int) -> list[float] | None:
    if content is None:
        return None
    return [_ordinate(number) for number in islice(items(content, what), most)]


def _ours(content: Any) -> Any:
    """Convert a Shapely geometry, and leave anything else."""
    if type(content) is tuple or type(content) is list or isinstance(content, base.Geometry):
        return content
    if not hasattr(content, "geom_type"):
        return content
    from ewkb._interop import from_shapely, is_shapely

    return from_shapely(content) if is_shapely(content) else content


def _is_a(content: Any, code: int) -> bool:
    return isinstance(content, base.Geometry) and header.kind_at(content.ewkb, 0).code == code


def _is_array(content: Any) -> bool:
    if type(content) is list or type(content) is tuple or not hasattr(content, "__array__"):
        return False
    return bool(getattr(content, "dtype", None) != "O")


def _nesting(content: Any) -> int:
    """Count the levels of lists above the first ordinate, as far as 3."""
    levels = 0
    while levels < 3 and hasattr(content, "__len__") and not isinstance(content, (str, dict)):
        if _is_array(content):
            return levels + len(content.__array__().shape)
        levels += 1
        content = next(iter(content), None)
    content = _ours(content)
    if isinstance(content, base.Geometry):
        levels += 1 if _is_a(content, 1) else 2
    return levels


def _rings(content: Any) -> Any:
    """Take a polygon given as its rings, as its shell alone, or as Shapely's (shell, holes)."""
    if _is_array(content) and _nesting(content) == 2:
        return (content,) if len(content) else ()
    rest = iter(items(content, "rings"))
    first = list(islice(rest, 3))
    if first and _nesting(first[0]) == 1:
        return (chain(first, rest),)
    if len(first) == 2 and _nesting(first[1]) in (1, 3):  # no holes, or a list of them
        return chain(first[:1], first[1])
    return chain(first, rest)
