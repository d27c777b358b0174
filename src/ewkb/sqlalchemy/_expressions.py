"""Calls of PostGIS's functions and operators, with their arguments typed and their schema named."""

from __future__ import annotations

from typing import Any

from sqlalchemy import (
    BinaryExpression,
    BindParameter,
    ColumnElement,
    Function,
    TypeDecorator,
    type_coerce,
)
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators
from sqlalchemy.types import NullType

from ewkb._core import Box2D, Box3D, Geometry
from ewkb._wkb import looks_like_hex, looks_like_wkt
from ewkb.sqlalchemy._postgis_location import prefix_of
from ewkb.sqlalchemy._schema import GeometryArray, undecorated


class Call(Function[Any]):
    inherit_cache = True


class Operation(BinaryExpression[Any]):
    inherit_cache = True


@compiles(Call)
def _compile_call(call: Call, compiler: Any, **kw: Any) -> str:
    return f"{prefix_of(compiler.dialect)}{compiler.visit_function(call, **kw)}"


@compiles(Operation)
def _compile_operation(operation: Operation, compiler: Any, **kw: Any) -> str:
    operator: Any = operation.operator
    symbol = "=" if operator in (operators.eq, operators.ne) else operator.opstring
    if prefix := prefix_of(compiler.dialect):
        symbol = f"OPERATOR({prefix}{symbol})"
    text: str = compiler._generate_generic_binary(operation, f" {symbol} ", **kw)
    # PostGIS has no <> before 3.5, and none for geography.
    return f"NOT ({text})" if operator is operators.ne else text


def operand(expr: ColumnElement[Any], value: Any) -> Any:
    """Type `value` as a geometry that meets `expr`, unless it is SQL with a type of its own."""
    if isinstance(value, BindParameter):
        if not isinstance(value.type, NullType) and not _is_bare(value):
            return value
    elif is_sql(value):
        return value.__clause_element__() if hasattr(value, "__clause_element__") else value
    if isinstance(value, (Box2D, Box3D)):
        return type_coerce(value, operand_type(expr)._box(type(value)))
    if isinstance(expr.type, TypeDecorator) and not is_geometry(value):
        return type_coerce(value, expr.type)  # the application's own kind of value
    return type_coerce(value, operand_type(expr))


def operand_type(expr: ColumnElement[Any], srid: int | None = None) -> Any:
    return undecorated(expr.type)._operand(srid)


def argument(expr: ColumnElement[Any], value: Any) -> Any:
    """Type an argument of a function, which may as well be a number or a string of options."""
    if is_geometry(value) or isinstance(value, (Box2D, Box3D)):
        return operand(expr, value)
    if isinstance(value, BindParameter) and _is_bare(value):
        return operand(expr, value)
    if isinstance(value, (list, tuple)) and any(map(is_geometry, value)):
        return array_operand(expr, value)
    return value


def array_operand(expr: ColumnElement[Any], values: Any) -> ColumnElement[Any]:
    return type_coerce(list(values), GeometryArray(operand_type(expr), dimensions=1))


def _is_bare(parameter: BindParameter[Any]) -> bool:
    """Tell a parameter whose type comes from its value alone."""
    return getattr(parameter.type, "_of_bare_value", False)


def is_sql(value: object) -> bool:
    return hasattr(value, "__clause_element__") or hasattr(value, "_compiler_dispatch")


def is_geometry(value: object) -> bool:
    if isinstance(value, str):
        # A DE-9IM pattern such as '012FF1212' is shorter than any hex geometry.
        is_hex = looks_like_hex(value) and len(value) >= 18
        return is_hex or looks_like_wkt(value) or value.lstrip().startswith("{")
    if isinstance(value, (Geometry, dict, bytes, bytearray, memoryview)):
        return True
    return not is_sql(value) and hasattr(value, "__geo_interface__")
