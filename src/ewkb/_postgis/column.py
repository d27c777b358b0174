"""What a geometry or geography column takes. COPY and SQLAlchemy share it."""

from __future__ import annotations

from ewkb._core import base
from ewkb._errors import InvalidValueError, SRIDError
from ewkb._postgis.units import units_of_code
from ewkb._wkb import header, kinds, raw, reader, srids, walk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Collection

_suffixes = ("", "Z", "M", "ZM")
FORCE_FUNCTIONS = ("ST_Force2D", "ST_Force3D", "ST_Force3DM", "ST_Force4D")  # by dimensions
MULTIS = (4, 5, 6, 11, 12, 16)  # the types that a single geometry is promoted to


class DimsError(InvalidValueError):
    """A value has other dimensions than its column."""


class Column:
    """A column's type and typmod. `code` 0 is any type, `dims` -1 is no typmod, `srid` 0 is any.

    `convert` turns a cell into a geometry. An `operand` is only compared with the column, so it
    takes the SRID, is promoted to a Multi `code` if it can be, and need not fit otherwise. With
    `reproject`, a value in another SRID is moved to this one, and not refused.
    """

    def __init__(
        self,
        geography: bool,
        code: int,
        dims: int,
        srid: int,
        convert: Callable[[object], base.Geometry],
        operand: bool = False,
        reproject: bool = False,
    ) -> None:
        self.geography = geography
        self.code = code
        self.dims = dims
        self.srid = srid
        self.convert = convert
        self.reproject = reproject
        if reproject and not srid:
            raise InvalidValueError("reproject=True needs an SRID to reproject to")
        self.sql = "geography" if geography else "geometry"
        if dims >= 0:
            name = type_name(code, dims)
            self.sql += f"({name},{srid})" if srid else f"({name})"
        self.demand = f"the other side has SRID {srid}" if operand else f"column is {self.sql}"

    def fit(self, cell: object) -> base.Geometry:
        """Return the geometry to store for `cell`, or say why the column refuses it."""
        if isinstance(cell, base.Geometry):
            value = cell
        elif type(cell) is bytes and reader.is_canonical(cell):
            value = base.wrap(cell)
        else:
            value = base.expect(self.convert(cell))
        if self.reproject and header.srid_of(value._data) != self.srid:
            value = _reprojected(value, self.srid)
        if self.dims >= 0:
            value = self.fit_shape(value)
        elif self.code:
            value = self.promote(value)
        if self.geography:
            self.check_latitudes(value._data)
        return base.under_srid(value, self.srid, self.demand)

    def promote(self, value: base.Geometry) -> base.Geometry:
        """Do what `ST_Multi` does, as PostGIS itself does for a Multi column from 3.4 on."""
        code = header.kind_at(value._data, 0).code
        if code != self.code and self.code in MULTIS and kinds.get(self.code).members >> code & 1:
            return base.wrap(_promoted(value._data, self.code))
        return value

    def fit_shape(self, value: base.Geometry) -> base.Geometry:
        data = value._data
        kind = header.kind_at(data, 0)
        if self.code and kind.code != self.code:
            value = self.promote(value)
            if value._data is data:
                wanted = kinds.get(self.code)
                is_member = wanted.members >> kind.code & 1
                hint = f"; wrap it: {wanted.name}([value])" if is_member else ""
                raise InvalidValueError(f"{self.demand} but the value is a {kind.name}{hint}")
        dims = header.dims_at(data, 0)
        if dims != self.dims:
            raise DimsError(
                f"{self.demand}, which is {kinds.DIMS[self.dims]}, but the value is"
                f" {kinds.DIMS[dims]} ({type_name(kind.code, dims)})"
            )
        return value

    def check_latitudes(self, data: bytes) -> None:
        """PostGIS would fold a latitude beyond a pole to another place, with only a notice."""
        if self.srid:  # a wrong SRID is the likelier cause, and has the better message
            srids.settle(header.srid_of(data), self.srid, self.demand)
        runs = walk.runs_at(data, 0)
        while runs.advance():
            for index in range(runs.count):
                latitude = raw.f64(data, runs.start + 8 * runs.width * index + 8)
                if abs(latitude) > 90 + 1e-10:  # PostGIS rounds this much off without moving it
                    raise InvalidValueError(
                        f"a latitude lies within ±90, but the value has {latitude};"
                        " are the axes swapped? x is longitude and y is latitude"
                    )


def _reprojected(value: base.Geometry, srid: int) -> base.Geometry:
    """Move a value to `srid`. One without an SRID is there, unless it looks like degrees."""
    if value.srid:
        return value.to_srid(srid)
    west, south, east, north = value.bounds
    if west >= -180 and south >= -90 and east <= 180 and north <= 90:
        units = units_of_code(srid)
        if units.metres is not None and not units.geodetic:
            raise SRIDError(
                f"{value!r} has no SRID, and could be in degrees or in the column's SRID {srid};"
                f" give it SRID 4326 or {srid}"
            )
    return value


def _promoted(data: bytes, code: int) -> bytes:
    out = bytearray()
    header.add_header(out, code, header.dims_at(data, 0), header.srid_of(data))
    if walk.is_empty(data, 0):
        raw.add_u32(out, 0)
    else:
        raw.add_u32(out, 1)
        out += header.relabel(data, 0)
    return raw.copy(out)


def parse_type_name(name: str) -> tuple[int, int]:
    """Split a name such as "PointZ" or "GEOMETRY" into a type code and dimensions."""
    spelled = "".join(name.upper().split())
    for dims, suffix in enumerate(_suffixes):
        keyword = spelled.removesuffix(suffix)
        if keyword == "GEOMETRY":
            return 0, dims
        if keyword in kinds.BY_KEYWORD:
            return kinds.BY_KEYWORD[keyword].code, dims
    raise InvalidValueError(f"expected a geometry type such as 'Point' or 'PointZ', not {name!r}")


def type_name(code: int, dims: int) -> str:
    """Spell a type as a typmod does."""
    return (kinds.get(code).name if code else "Geometry") + _suffixes[dims]


def common_code(codes: Collection[int]) -> int:
    """Return the narrowest type code of a column for these, which is 0 for several or none."""
    return max(codes) if len(set(codes)) == 1 else 0


def split_typmod(typmod: int) -> tuple[int, int, int]:
    """Unpack PostGIS's typmod into a type code, dimensions and an SRID."""
    if typmod < 0:
        return 0, -1, 0
    number = typmod >> 2 & 63  # PostGIS numbers its last four types in its own way
    code = {13: 15, 14: 17, 15: 16, 16: 21}.get(number, number)
    return code, (typmod >> 1 & 1) | (typmod & 1) << 1, typmod >> 8 & 0xFFFFF
