"""`field_for`: the Pydantic type of a spatial column."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from sqlalchemy import ARRAY, SQLColumnExpression
from sqlalchemy.types import TypeEngine

from ewkb._core import Geometry, shapes
from ewkb._errors import Error, InvalidTypeError, brief, require
from ewkb._orm import decorators
from ewkb._postgis import MULTIS, Column
from ewkb._wkb import kinds
from ewkb.sqlalchemy._expressions.arguments import as_sql
from ewkb.sqlalchemy._storable import storable

if TYPE_CHECKING:
    from pydantic import GetCoreSchemaHandler, GetJsonSchemaHandler
    from pydantic_core import CoreSchema


def field_for(column: SQLColumnExpression[Any] | TypeEngine[Any]) -> Any:
    """Return a Pydantic type that takes what a column takes, in the form that it would store.

    `column` is a mapped attribute, a `Column` or a column type. A value gets the column's SRID, is
    promoted to its Multi, and is reprojected if its type says so. What the flush would refuse is a
    validation error, and so are impossible degrees. A nullable column's field also takes None.

    Type checkers refuse a call as an annotation, so write `Annotated[Point, field_for(column)]`.

    >>> from pydantic import TypeAdapter
    >>> TypeAdapter(field_for(GEOMETRY("MultiPoint", 4326))).validate_python("POINT(1 2)")
    <SRID=4326;MULTIPOINT((1 2))>
    """
    require("pydantic", "pydantic")
    declared = column if isinstance(column, TypeEngine) else as_sql(column)
    outer = getattr(declared, "type", declared)
    if isinstance(decorators.undecorated(outer), ARRAY):
        raise InvalidTypeError("for an array, write list[field_for(column.type.item_type)]")
    type_ = decorators.innermost(outer)
    if not (decorators.is_ours(outer) and hasattr(type_, "srid")) or type_._is_operand:
        raise InvalidTypeError(f"expected a GEOMETRY or GEOGRAPHY column, found {brief(column)}")
    if decorators.converts(outer):
        raise InvalidTypeError(
            f"{type(outer).__name__} converts its values, so only it knows what it takes; pass the"
            " type of those, such as field_for(GEOMETRY(Point, 4326))"
        )
    # An aliased class or a subquery has a copy of the column, which does not say.
    origins = getattr(declared, "base_columns", ())
    is_nullable = any(getattr(each, "nullable", False) for each in origins)
    members = {"column": type_._column(), "is_nullable": is_nullable}
    return type(type_.geometry_type or "Geometry", (_ColumnField,), members)


class _ColumnField:
    """The base of `field_for`'s results. They are classes, which serve as types and as metadata."""

    column: Column
    is_nullable: bool

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        from pydantic_core import core_schema

        from ewkb._interop import pydantic_fields

        def validate(value: object) -> Geometry | None:
            try:
                return None if value is None and cls.is_nullable else storable(cls.column, value)
            except Error as error:
                raise pydantic_fields.invalid(error) from None

        def write(value: Geometry) -> object:
            # GeoJSON would lose an ordinate, without which the column refuses the value.
            is_lossy = value.has_m or (value.has_z and value.is_empty)
            return value.ewkt if is_lossy else pydantic_fields.to_json(value)

        if source is cls:
            stored = getattr(shapes, cls.__name__) if cls.column.code else Geometry
            inner = handler.generate_schema(stored | None if cls.is_nullable else stored)
        else:
            inner = handler(source)
        takes_none = cls.is_nullable and inner["type"] == "nullable"
        schema = core_schema.no_info_before_validator_function(
            validate,
            inner["schema"] if takes_none else inner,
            serialization=pydantic_fields.serializer(write),
        )
        # A discriminator takes either wrapper off, and the JSON schema below with it. That leaves
        # the bare reference to the geometry class, which is all that OpenAPI allows there.
        if takes_none:
            return pydantic_fields.labelled(core_schema.nullable_schema(schema), cls)
        return pydantic_fields.labelled(core_schema.union_schema([schema]), cls)

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        from ewkb._interop import pydantic_fields

        described, code = handler(schema), cls.column.code
        others = []
        if handler.mode == "validation" and code in MULTIS:
            singles = (each for each in kinds.KINDS if kinds.get(code).members >> each.code & 1)
            others = [pydantic_fields.geojson_schema(each) for each in singles if each.simple]
        elif handler.mode == "serialization" and cls.column.dims != 0:
            others = [dict(pydantic_fields.TEXT_SCHEMA)]
        return {"anyOf": [*described.get("anyOf", [described]), *others]} if others else described
