"""What a spatial type does to its own column: a GiST index, and arrays that any driver can read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import ARRAY, Column, Table, event
from sqlalchemy.dialects import postgresql
from sqlalchemy.engine import Dialect

from ewkb._errors import InvalidTypeError
from ewkb._postgis import array_literal, parse_array
from ewkb.sqlalchemy._base import _PostGISType, result_type
from ewkb.sqlalchemy._decorators import converts_in_sql, undecorated
from ewkb.sqlalchemy._expressions import Call
from ewkb.sqlalchemy._private import is_from_column_flag, variants_of


def attach(column: object) -> None:
    """Fit a column to the spatial type that it has in PostgreSQL. Once is as good as twice."""
    if not isinstance(column, Column):
        return
    outer: Any = column.type
    if isinstance(outer, ARRAY):
        is_fitted = isinstance(outer, GeometryArray) or "postgresql" in variants_of(outer)
        if not is_fitted and isinstance(undecorated(outer.item_type), _PostGISType):
            column.type = outer.with_variant(GeometryArray.like(outer), "postgresql")
    elif isinstance(getattr(column, "table", None), Table):
        _use_gist(column, column.table)
    else:
        event.listen(column, "after_parent_attach", _use_gist)


def _use_gist(column: Column[Any], table: Table) -> None:
    """Turn the index of `index=True` into GiST. A unique one has to stay a B-tree."""
    if not column.index or not isinstance(type_ := undecorated(column.type), _PostGISType):
        return
    for index in getattr(table, "indexes", ()):
        if (
            is_from_column_flag(index)
            and not index.unique
            and index.columns.contains_column(column)
        ):
            index.dialect_kwargs["postgresql_using"] = "gist"
            if type_._sql_name() == "raster":  # it has no operator class
                index.expressions = [Call("ST_ConvexHull", column, type_=result_type("geometry"))]
                index.ddl_if(dialect="postgresql")


class GeometryArray(postgresql.ARRAY[Any]):
    """Without the adapters, psycopg and psycopg2 do not know that a colon separates the items."""

    render_bind_cast = True

    @classmethod
    def like(cls, array: ARRAY[Any]) -> GeometryArray:
        return cls(array.item_type, array.as_tuple, array.dimensions, array.zero_indexes)

    def __repr__(self) -> str:
        return super().__repr__().replace("GeometryArray", "ARRAY", 1)

    def adapt(self, cls: Any, **kw: Any) -> Any:
        return super().adapt(GeometryArray, **kw)  # not the driver's own array type

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        process: Any = super().bind_processor(dialect)
        if converts_in_sql(self.item_type):
            return _refuse_unconverted
        if dialect.driver == "asyncpg" or not hasattr(undecorated(self.item_type), "srid"):
            return process  # type: ignore[no-any-return]

        def bind(value: Any) -> Any:
            items = process(value)
            # With no item to tell the type by, the drivers would separate NULLs with commas.
            return array_literal(items, str) if items and _only_nulls(items) else items

        return bind

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], str]:
        process: Any = super().literal_processor(dialect)
        return lambda value: f"{process(value)}::{self.compile(dialect)}"  # it may be empty

    def result_processor(self, dialect: Dialect, coltype: object) -> Callable[[Any], Any]:
        process = super().result_processor(dialect, coltype)
        return lambda value: process(parse_array(value) if isinstance(value, str) else value)


def _refuse_unconverted(items: Any) -> Any:
    if items:
        raise InvalidTypeError(
            "SQLAlchemy applies no bind_expression to the items of an ARRAY, so they would be"
            " stored unconverted; convert them in process_bind_param"
        )
    return items


def _only_nulls(items: Any) -> bool:
    return all(map(_only_nulls, items)) if isinstance(items, list) else items is None
