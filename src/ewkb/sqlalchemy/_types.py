"""The column types."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, Literal

from sqlalchemy.engine import Dialect
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.base import SchemaEventTarget
from sqlalchemy.types import TypeEngine, UserDefinedType

from ewkb._core import Box2D, Box3D, Geometry, load_text, parse_box, shapes
from ewkb._errors import Error, InvalidTypeError, InvalidValueError
from ewkb._interop import as_geometry, check_load_as, load_shapely
from ewkb._postgis import Column, parse_type_name, type_name
from ewkb._wkb import kinds, srids
from ewkb.sqlalchemy._comparator import SpatialComparator
from ewkb.sqlalchemy._postgis_location import prefix_of, state_of
from ewkb.sqlalchemy._schema import attach


class SpatialType(SchemaEventTarget, UserDefinedType[Geometry]):
    """The body of `GEOMETRY` and `GEOGRAPHY`."""

    cache_ok = True
    render_bind_cast = True
    comparator_factory = SpatialComparator
    _geography: ClassVar[bool]
    _is_operand: ClassVar[bool] = False
    _of_bare_value = False

    # No argument may be keyword-only: SQLAlchemy would leave it out of the cache key.
    def __init__(
        self,
        geometry_type: type[Geometry] | str | None = None,
        srid: int | None = None,
        dims: str | None = None,
        load_as: Literal["ewkb", "shapely"] = "ewkb",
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

    def _column(self) -> Column:
        if self._is_operand or self.dims is None:
            return Column(self._geography, 0, -1, self.srid, as_geometry, self._is_operand)
        code = parse_type_name(self.geometry_type or "Geometry")[0]
        return Column(self._geography, code, kinds.parse_dims(self.dims), self.srid, as_geometry)

    def _operand(self, srid: int | None = None) -> SpatialType:
        """Return the type of expressions, and of what they meet: this SRID, but no typmod."""
        cls = _GeographyOperand if self._geography else _GeometryOperand
        return cls(None, self.srid if srid is None else srid, None, self.load_as)

    def _box(self, cls: type[Box2D | Box3D]) -> BoxType:
        return BoxType(cls.__name__.lower())

    def get_col_spec(self, **kw: Any) -> str:
        return self._column().sql

    @property
    def python_type(self) -> type[Any]:
        if self.load_as == "shapely":
            from shapely.geometry.base import BaseGeometry

            return BaseGeometry
        return getattr(shapes, self.geometry_type or "Geometry")  # type: ignore[no-any-return]

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        fit, state = self._column().fit, state_of(dialect)

        def for_psycopg(value: object) -> Geometry | bytes | None:
            # Without the adapters it goes as bytea, which the cast in the statement converts.
            return None if value is None else fit(value) if state.registered else fit(value).ewkb

        def as_hex(value: object) -> str | None:
            return None if value is None else fit(value).ewkb.hex()

        return for_psycopg if dialect.driver in ("psycopg", "psycopg_async") else as_hex

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        column = self._column()
        name = "geography" if self._geography else "geometry"
        return lambda value: f"'{column.fit(value).ewkb.hex().upper()}'::{prefix_of(dialect)}{name}"

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any] | None:
        if self.load_as == "shapely":
            return _to_shapely
        return None if coltype in state_of(dialect).loaded_oids else _to_value

    def coerce_compared_value(self, op: Any, value: Any) -> TypeEngine[Any]:
        return self._box(type(value)) if isinstance(value, (Box2D, Box3D)) else self._operand()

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

    def _set_parent(self, parent: SchemaEventTarget, **kw: Any) -> None:
        attach(parent)

    def __repr__(self) -> str:
        column = self._column()
        arguments = [repr(type_name(column.code, column.dims))] if column.dims >= 0 else []
        if self.srid:
            arguments.append(str(self.srid) if arguments else f"srid={self.srid}")
        if self.load_as != "ewkb":
            arguments.append(f"load_as={self.load_as!r}")
        return f"{'GEOGRAPHY' if self._geography else 'GEOMETRY'}({', '.join(arguments)})"


class GEOMETRY(SpatialType):
    """A `geometry` column. `geometry_type` is a class or a name such as "PointZ".

    With any of the first three arguments it is XY unless they say otherwise; with none it takes
    every geometry. `index=True` on the column makes a GiST index.

    >>> GEOMETRY(Point, 4326, dims="XYZ").get_col_spec()
    'geometry(PointZ,4326)'
    """

    __module__ = "ewkb.sqlalchemy"  # migrations and pickles name it
    cache_ok = True
    _geography = False


class GEOGRAPHY(SpatialType):
    """A `geography` column: longitude and latitude, measured in metres. The SRID defaults to 4326.

    >>> GEOGRAPHY("MULTIPOLYGON").get_col_spec()
    'geography(MultiPolygon,4326)'
    """

    __module__ = "ewkb.sqlalchemy"
    cache_ok = True
    _geography = True


class _GeometryOperand(GEOMETRY):
    cache_ok = True
    _is_operand = True


class _GeographyOperand(GEOGRAPHY):
    cache_ok = True
    _is_operand = True


class BoxType(UserDefinedType[Box2D | Box3D]):
    """The type of a `box2d` or `box3d` expression, which PostGIS takes for a geometry too."""

    cache_ok = True
    render_bind_cast = True
    comparator_factory = SpatialComparator

    def __init__(self, name: str) -> None:
        self.name = name

    def _operand(self, srid: int | None = None) -> SpatialType:
        return _GeometryOperand(None, srid)

    def get_col_spec(self, **kw: Any) -> str:
        return self.name

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        return lambda value: None if value is None else str(value)

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        return lambda value: f"'{parse_box(str(value))}'::{prefix_of(dialect)}{self.name}"

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        return lambda value: parse_box(value) if isinstance(value, str) else value


@compiles(SpatialType)
@compiles(BoxType)
def _compile_type(type_: SpatialType | BoxType, compiler: Any, **kw: Any) -> str:
    return prefix_of(compiler.dialect) + type_.get_col_spec()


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


def _parse_geometry_type(geometry_type: object) -> tuple[int, int]:
    if geometry_type is None or isinstance(geometry_type, str):
        return parse_type_name(geometry_type or "Geometry")
    if isinstance(geometry_type, type) and issubclass(geometry_type, Geometry):
        return geometry_type._code, 0
    raise InvalidTypeError(
        f"geometry_type is an ewkb class or a name such as 'Point', not {geometry_type!r}"
    )


def _to_value(value: Any) -> Any:
    # SQLAlchemy gives `column.op("<->")` the column's type, so numbers and booleans come here too.
    if value is None or isinstance(value, (Geometry, float, bool)):
        return value
    if value == "{":  # ARRAY has taken an unparsed array apart, character by character
        raise InvalidValueError("an array of geometries needs ewkb.sqlalchemy.register(engine)")
    return load_text(value) if isinstance(value, str) else as_geometry(value)


def _to_shapely(value: Any) -> Any:
    geometry = _to_value(value)
    return load_shapely(geometry) if isinstance(geometry, Geometry) else geometry


# The type of a geometry that is bound without a column, as in `func.ST_Area(value)`.
VALUE_TYPE = _GeometryOperand()
VALUE_TYPE._of_bare_value = True
