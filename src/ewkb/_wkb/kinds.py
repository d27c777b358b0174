"""The table of geometry types that drives every reader and writer."""

from __future__ import annotations

from ewkb._errors import InvalidValueError, brief, check_choice

# Inside the core a dimensionality is an index of this tuple: bit 0 is Z, bit 1 is M.
DIMS = ("XY", "XYZ", "XYM", "XYZM")
MAX_DEPTH = 200
MAX_SIZE = 2**30  # PostgreSQL's limit for one value


class Kind:
    """One geometry type.

    Its layout is a `point`, a `sequence` of vertices, or a list of parts: `rings`, which are bare
    sequences, or `members`, which are geometries with headers of their own. `nurbs` is one type's.
    """

    def __init__(
        self,
        code: int,
        name: str,
        layout: str,
        members: tuple[int, ...] = (),
        traits: str = "",
        also_in_binary: tuple[int, ...] = (),
    ) -> None:
        self.code = code
        self.name = name
        self.keyword = name.upper().encode()
        self.is_point = layout == "point"
        self.is_sequence = layout == "sequence"
        self.has_rings = layout == "rings"
        self.has_members = layout == "members"
        self.is_nurbs = layout == "nurbs"
        # The low byte of a canonical type word, for each dimensionality.
        self.first_bytes = [(code + 1000 * dims * self.is_nurbs) & 255 for dims in range(4)]
        # Bit masks over type codes.
        self.members = sum([1 << member for member in members])
        self.binary_members = self.members | sum([1 << member for member in also_in_binary])
        # The member that WKT writes without a keyword, and that plain coordinates stand for.
        self.plain_member = 0 if "tagged" in traits or not members else members[0]
        self.arcs = "arcs" in traits  # vertices are the ends and middles of arcs
        self.chained = "chained" in traits  # each member starts where the last one ended
        self.ringed = "ringed" in traits  # each member is a closed curve
        self.dense = "dense" in traits  # no member is empty
        self.solid = "solid" in traits  # rings close in Z too
        self.triangular = "triangular" in traits  # one ring of four points
        self.curved = "curved" in traits
        self.simple = code <= 7  # GeoJSON, JTS and Shapely have it


KINDS = (
    Kind(1, "Point", "point"),
    Kind(2, "LineString", "sequence"),
    Kind(3, "Polygon", "rings"),
    Kind(4, "MultiPoint", "members", (1,)),
    Kind(5, "MultiLineString", "members", (2,)),
    Kind(6, "MultiPolygon", "members", (3,)),
    Kind(7, "GeometryCollection", "members", (*range(1, 13), 15, 16, 17, 21), "tagged"),
    Kind(8, "CircularString", "sequence", (), "curved arcs"),
    Kind(9, "CompoundCurve", "members", (2, 8, 21), "curved dense chained"),
    Kind(10, "CurvePolygon", "members", (2, 8, 9, 21), "curved dense ringed solid"),
    Kind(11, "MultiCurve", "members", (2, 8, 9, 21), "curved"),
    Kind(12, "MultiSurface", "members", (3, 10), "curved", also_in_binary=(17,)),
    Kind(15, "PolyhedralSurface", "members", (3,), "dense solid"),
    Kind(16, "Tin", "members", (17,), "dense"),
    Kind(17, "Triangle", "rings", (), "triangular solid"),
    Kind(21, "NurbsCurve", "nurbs", (), "curved"),
)
BY_KEYWORD = {kind.keyword.decode(): kind for kind in KINDS}
_by_code = tuple(map({kind.code: kind for kind in KINDS}.get, range(22)))
_by_byte = tuple(map({b: kind for kind in KINDS for b in kind.first_bytes}.get, range(256)))


def find(code: int) -> Kind | None:
    """Return the type with this code, if there is one."""
    return _by_code[code] if 0 <= code < len(_by_code) else None


def get(code: int) -> Kind:
    """Return the type with a code, or the first byte of a type word, that is known to be good."""
    kind = _by_byte[code]
    if kind is None:
        raise KeyError(code)
    return kind


def member_names(kind: Kind) -> str:
    """List what a collection may hold, for an error message."""
    return " or ".join([member.name for member in KINDS if kind.members >> member.code & 1])


def parse_dims(name: str) -> int:
    """Turn a name such as "XYZ" into its index."""
    if not isinstance(name, str):
        raise InvalidValueError(f"dims must be one of {str(DIMS)[1:-1]}, not {brief(name)}")
    check_choice("dims", name, DIMS)
    return DIMS.index(name)


def width(dims: int) -> int:
    """Count the ordinates of a vertex."""
    return 2 + (dims & 1) + (dims >> 1)
