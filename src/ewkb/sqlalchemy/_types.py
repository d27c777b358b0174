"""The column types."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import Any, ClassVar, Literal

from sqlalchemy.engine import Dialect
from sqlalchemy.types import TypeEngine

from ewkb._core import Box2D, Box3D, Geometry, box_text, parse_box, shapes
from ewkb._errors import Error, InvalidTypeError, InvalidValueError, SRIDError
from ewkb._interop import as_geometry, check_load_as, load_shapely
from ewkb._orm import _PostGISType, target_type
from ewkb._postgis import MULTIS, Column, parse_type_name, type_name
from ewkb._wkb import kinds, srids
from ewkb.sqlalchemy._cells import to_value
from ewkb.sqlalchemy._comparator import SpatialComparator
from ewkb.sqlalchemy._expressions.equality import compared_type
from ewkb.sqlalchemy._schema import attach


class _SpatialType(_PostGISType[Geometry]):
    """The body of `GEOMETRY` and `GEOGRAPHY`."""

    comparator_factory = SpatialComparator
    _geography: ClassVar[bool]
    _is_operand: ClassVar[bool] = False
    _keeps_srids = False
    reproject = False  # for pickles that lack it

    def __init__(
        self,
        geometry_type: type[Geometry] | str | None = None,
        srid: int | None = None,
        dims: str | None = None,
        load_as: Literal["ewkb", "shapely"] = "ewkb",
        reproject: bool = False,
    ) -> None:
        check_load_as(load_as)
        code, index = _parse_geometry_type(geometry_type)
        if dims is not None:
            if index and index != kinds.parse_dims(dims):
                raise InvalidValueError(f"{geometry_type!r} and dims={dims!r} disagree")
            index = kinds.parse_dims(dims)
        # Reflection passes the SRID as text.
        number = srids.check(int(srid) if isinstance(srid, str) and srid.isdigit() else srid or 0)
        has_typmod = bool(code or index or number)
        self.geometry_type = kinds.get(code).name if code else None
        self.srid = number or (4326 if self._geography and has_typmod else 0)
        self.dims = kinds.DIMS[index] if has_typmod else None
        self.load_as = load_as
        self.reproject = reproject
        if reproject:
            self._column()  # which refuses it without an SRID

    def _column(self) -> Column:
        code = parse_type_name(self.geometry_type or "Geometry")[0]
        dims = -1 if self._is_operand or self.dims is None else kinds.parse_dims(self.dims)
        return Column(
            self._geography, code, dims, self.srid, as_geometry, self._is_operand, self.reproject
        )

    def _operand(self, srid: int | None = None) -> _SpatialType:
        """Return the type of expressions, and of what they meet: this SRID, but no typmod."""
        if srid is None and hasattr(self, "_awaited_operand"):
            return self
        cls: type[_SpatialType] = _GeographyOperand if self._geography else _GeometryOperand
        if srid is None:
            cls = type(self) if self._is_operand else cls
            return _shared(cls, self.srid, self.load_as, self.reproject)
        return cls(None, srid, None, self.load_as)

    def _cast_from(self, source: _SpatialType) -> _SpatialType:
        """Return the type of a cast to this one, which has no SRID and so keeps the source's."""
        is_lon_lat = source._geography or isinstance(source, _LonLatOperand)
        if is_lon_lat and not (source.srid or self._geography):
            result: _SpatialType = _LonLatOperand(load_as=self.load_as)
        elif isinstance(source, _LabelledOperand):
            result = self._labelled()
        else:
            result = self._operand(source.srid)
            result.reproject = source.reproject
        result.geometry_type = self.geometry_type
        return result

    def _labelled(self) -> _SpatialType:
        """Return the type of an expression that has an SRID, which only the server knows."""
        return self._operand(0) if self._geography else _LabelledOperand(load_as=self.load_as)

    def _comparand(self) -> _SpatialType:
        """Return the type of a value that is to equal this one's: an operand that is promoted."""
        operand = self._operand()
        if parse_type_name(self.geometry_type or "Geometry")[0] not in MULTIS:
            return operand
        comparand = type(operand)(self.geometry_type, None, None, self.load_as)
        comparand.srid, comparand.reproject = operand.srid, operand.reproject
        return comparand

    def _beside(self) -> _SpatialType:
        """Return the type of a value in a choice, which SQL may mix with another SRID."""
        (beside := self.copy())._keeps_srids = True
        return beside  # type: ignore[no-any-return]

    def _is_unconstrained(self) -> bool:
        is_default = not (self._is_operand or self._geography or self.dims or self.srid)
        return self._of_bare_value or (is_default and self.load_as == "ewkb")

    def _has_srid(self) -> bool:
        return bool(self.srid) or isinstance(self, (_LonLatOperand, _LabelledComparand))

    def _fit(self) -> Callable[[object], Geometry]:
        fit = self._column().fit
        if self.reproject or not self._keeps_srids:
            return fit
        own = self._operand(0)._fit()
        return lambda cell: value if (value := own(cell)).srid else fit(value)

    def _target_fit(self) -> Callable[[object], Geometry]:
        """A value that SQL has yet to convert goes as it is, and the server checks the result."""
        if getattr(target := target_type.get(self), "_is_operand", False):
            knows_more = self.srid and not target.srid  # made on the spot, over a bare `impl`
            return (self._operand() if knows_more else target)._fit()
        if target is None and not self._is_operand:
            return Column(self._geography, 0, -1, 0, as_geometry).fit
        return self._fit()

    def get_col_spec(self, **kw: Any) -> str:
        return self._column().sql

    @property
    def python_type(self) -> type[Any]:
        if self.load_as == "shapely":
            from shapely.geometry.base import BaseGeometry

            return BaseGeometry
        return getattr(shapes, self.geometry_type) if self.geometry_type else Geometry

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        fit = self._target_fit()
        is_psycopg = dialect.driver in ("psycopg", "psycopg_async")

        # Bytes and hex need no OID: the cast in the statement converts them.
        def as_bytes(value: object) -> bytes | None:
            return None if value is None else fit(value).ewkb

        # In capitals, since NOT IN of a tuple may compare it with the server's as text.
        def as_hex(value: object) -> str | None:
            return None if value is None else fit(value).ewkb.hex().upper()

        return as_bytes if is_psycopg or dialect.name == "sqlite" else as_hex

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        fit = self._target_fit()
        return lambda value: self._literal(fit(value).ewkb.hex().upper(), dialect)

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        load = _to_shapely if self.load_as == "shapely" else to_value
        if dialect.name != "sqlite":
            return load
        # SQLite keeps a server default as the text that it is, and gives no value an SRID.
        srid = self.srid or (4326 if self._geography else 0)

        def from_sqlite(cell: object) -> Any:
            value = None if cell is None else as_geometry(cell)
            return load(value if value is None or value.srid else value.with_srid(srid))

        return from_sqlite

    def coerce_compared_value(self, op: Any, value: Any) -> TypeEngine[Any]:
        if isinstance(value, (Box2D, Box3D)):
            return BoxType(type(value).__name__.lower())
        return compared_type(self, op, value)  # type: ignore[no-any-return]

    def compare_values(self, x: Any, y: Any) -> bool:
        """Equal when they would store the same, whatever their form, so that no UPDATE runs."""
        fit = self._column().fit
        try:
            return x is y or fit(x) == fit(y)
        except Error:  # None, a SQL expression, or a value for the flush to refuse
            return False

    @property
    def sort_key_function(self) -> Callable[[Any], bytes]:  # type: ignore[override]
        return lambda value: as_geometry(value).ewkb

    def _attached_to(self, column: object) -> None:
        attach(column)

    def __repr__(self) -> str:
        column = self._column()
        arguments = [repr(type_name(column.code, column.dims))] if column.dims >= 0 else []
        if self.srid:
            arguments.append(str(self.srid) if arguments else f"srid={self.srid}")
        if self.load_as != "ewkb":
            arguments.append(f"load_as={self.load_as!r}")
        if self.reproject:
            arguments.append("reproject=True")
        return f"{'GEOGRAPHY' if self._geography else 'GEOMETRY'}({', '.join(arguments)})"


class GEOMETRY(_SpatialType):
    """A `geometry` column. `geometry_type` is a class or a name such as "PointZ".

    With any of the first three arguments it is XY unless they say otherwise; with none it takes
    every geometry. `load_as="shapely"` makes it return Shapely objects. With `reproject=True`, a
    value in another SRID is reprojected when it is saved or compared. `index=True` on the column
    makes a GiST index.

    >>> GEOMETRY(Point, 4326, dims="XYZ").get_col_spec()
    'geometry(PointZ,4326)'
    """

    __module__ = "ewkb.sqlalchemy"  # migrations and pickles name it
    _geography = False


class GEOGRAPHY(_SpatialType):
    """A `geography` column: longitude and latitude, measured in metres. The SRID defaults to 4326.

    >>> GEOGRAPHY("MULTIPOLYGON").get_col_spec()
    'geography(MultiPolygon,4326)'
    """

    __module__ = "ewkb.sqlalchemy"
    _geography = True


class _GeometryOperand(GEOMETRY, result_of="geometry"):
    _is_operand = True


class _GeographyOperand(GEOGRAPHY, result_of="geography"):
    _is_operand = True


class _LonLatOperand(_GeometryOperand):
    """A geometry made of a geography of any SRID, which is 4326 for a value that has none."""

    def _fit(self) -> Callable[[object], Geometry]:
        fit = super()._fit()
        return lambda cell: value if (value := fit(cell)).srid else value.with_srid(4326)


class _LabelledOperand(_GeometryOperand):
    def _comparand(self) -> _SpatialType:
        return _LabelledComparand(load_as=self.load_as)


class _LabelledComparand(_GeometryOperand):
    """PostGIS's functions refuse mixed SRIDs, but its `=` would just find nothing."""

    def _fit(self) -> Callable[[object], Geometry]:
        def fit(cell: object) -> Geometry:
            if not (value := as_geometry(cell)).srid:
                raise SRIDError(
                    "the value has no SRID, and only the server knows that of the other side;"
                    " give it one with with_srid()"
                )
            return value

        return fit


class BoxType(_PostGISType[Box2D | Box3D], result_of="box"):
    """The type of a `box2d` or `box3d` expression, which PostGIS takes for a geometry too."""

    comparator_factory = SpatialComparator

    def __init__(self, name: str) -> None:
        self.name = name

    def get_col_spec(self, **kw: Any) -> str:
        return self.name

    @property
    def python_type(self) -> type[Any]:
        return Box2D if self.name == "box2d" else Box3D

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        return lambda value: None if value is None else box_text(value)

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return lambda value: self._literal(str(parse_box(box_text(value))), dialect)

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        return lambda value: parse_box(value) if isinstance(value, str) else value


def type_annotation_map(
    srid: int | None = None, *, dims: str | None = None, geography: bool = False
) -> dict[Any, Any]:
    """Return a column type for each geometry class, so that a bare `Mapped[Point]` is enough.

    >>> type_annotation_map(srid=4326)[Point]
    GEOMETRY('Point', 4326)
    """
    column_type = GEOGRAPHY if geography else GEOMETRY
    classes = [Geometry, shapes.LinearRing, *(getattr(shapes, kind.name) for kind in kinds.KINDS)]
    return {cls: column_type(cls, srid, dims) for cls in classes}


@lru_cache
def _shared(cls: Any, srid: int, load_as: str, reproject: bool) -> _SpatialType:
    """One instance works its cache key out once."""
    return cls(None, srid, None, load_as, reproject)  # type: ignore[no-any-return]


def _parse_geometry_type(geometry_type: object) -> tuple[int, int]:
    if geometry_type is None or isinstance(geometry_type, str):
        return parse_type_name(geometry_type or "Geometry")
    if isinstance(geometry_type, type) and issubclass(geometry_type, Geometry):
        return geometry_type._code, 0
    raise InvalidTypeError(
        f"geometry_type is an ewkb class or a name such as 'Point', not {geometry_type!r}"
    )


def _to_shapely(value: Any) -> Any:
    geometry = to_value(value)
    return load_shapely(geometry) if isinstance(geometry, Geometry) else geometry


# The type of a geometry that is bound without a column, as in `func.ST_Area(value)`.
VALUE_TYPE = _GeometryOperand()
VALUE_TYPE._of_bare_value = True
