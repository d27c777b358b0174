"""What a spatial type does to its own column: a GiST index, and arrays that any driver can read."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import ARRAY, Column, Table, TypeDecorator, event
from sqlalchemy.dialects import postgresql
from sqlalchemy.engine import Dialect

from ewkb._postgis import array_literal, parse_array


def attach(column: object) -> None:
    if not isinstance(column, Column):
        return
    outer: Any = column.type
    if isinstance(outer, ARRAY):
        if not isinstance(outer, GeometryArray) and not outer._variant_mapping:
            column.type = GeometryArray(
                outer.item_type, outer.as_tuple, outer.dimensions, outer.zero_indexes
            )
    elif not isinstance(undecorated(outer), ARRAY):
        if isinstance(getattr(column, "table", None), Table):
            _use_gist(column, column.table)
        else:
            event.listen(column, "after_parent_attach", _use_gist)


def undecorated(type_: Any) -> Any:
    while isinstance(type_, TypeDecorator):
        type_ = type_.impl_instance
    return type_


def _use_gist(column: Column[Any], table: Table) -> None:
    """Turn the index of `index=True` into GiST. A unique one has to stay a B-tree."""
    for index in getattr(table, "indexes", ()):
        if index._column_flag and not index.unique and index.columns.contains_column(column):
            index.dialect_kwargs["postgresql_using"] = "gist"


class GeometryArray(postgresql.ARRAY[Any]):
    """Without the adapters, psycopg and psycopg2 do not know that a colon separates the items."""

    render_bind_cast = True

    def adapt(self, cls: Any, **kw: Any) -> Any:
        return super().adapt(GeometryArray, **kw)  # not the driver's own array type

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        process: Any = super().bind_processor(dialect)
        if dialect.driver == "asyncpg":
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


def _only_nulls(items: Any) -> bool:
    return all(map(_only_nulls, items)) if isinstance(items, list) else items is None
