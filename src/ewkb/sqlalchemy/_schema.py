"""What a spatial type does to its column: the index, the default, and the type around it."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from functools import partial
from typing import Any

from sqlalchemy import (
    ARRAY,
    Column,
    DefaultClause,
    Table,
    TypeDecorator,
    event,
    literal,
)
from sqlalchemy.dialects.postgresql import DOMAIN

from ewkb._errors import Error
from ewkb._interop import as_geometry
from ewkb._orm import (
    _PostGISType,
    decorators,
    private,
    result_type,
    spatial_type,
    undecorated,
    variants_of,
)
from ewkb.sqlalchemy._expressions.arrays import GeometryArray  # pickles name it here
from ewkb.sqlalchemy._expressions.calls import Call
from ewkb.sqlalchemy._expressions.equality import Equality, compared_type, variant_comparator


@event.listens_for(DOMAIN, "after_parent_attach")
@event.listens_for(TypeDecorator, "after_parent_attach")
def _attach_wrapper(type_: Any, column: object) -> None:
    """Attach the column of a domain, or of a decorator that picks our type: neither tells ours."""
    if decorators.is_ours(type_):
        is_item = isinstance(undecorated(getattr(column, "type", None)), ARRAY)
        if isinstance(type_, DOMAIN) and not is_item:
            private.process_as(type_, type_.data_type)
        attach(column)


@event.listens_for(Table, "after_parent_attach")
def _follow_foreign_keys(table: Table, metadata: object) -> None:
    """Mark the columns that take our type from a foreign key, which fires no event for it."""
    pending, seen = list(table.c), set()
    while pending:
        column = pending.pop()
        if column not in seen and decorators.is_ours(column.type):
            seen.add(column)
            pending += private.referrers(column)
            private.keep_from_evaluation(column)


def attach(column: object) -> None:
    """Fit a column to the spatial type that it has in PostgreSQL. A repeat changes nothing."""
    if not isinstance(column, Column):
        return
    private.keep_from_evaluation(column)
    outer: Any = column.type
    if isinstance(outer, ARRAY) and isinstance(undecorated(outer.item_type), _PostGISType):
        is_fitted = isinstance(outer, GeometryArray) or "postgresql" in variants_of(outer)
        column.type = (
            outer if is_fitted else outer.with_variant(GeometryArray.like(outer), "postgresql")
        )
    if hasattr(spatial_type(outer), "srid") and not isinstance(undecorated(outer), ARRAY):
        _compare_as_ours(column, outer)
    if isinstance(getattr(column, "table", None), Table):
        _complete(column, column.table)
    else:
        event.listen(column, "after_parent_attach", _complete)


def _compare_as_ours(column: Column[Any], outer: Any) -> None:
    """Make the type around ours compare as ours does, or it would miss the row."""
    if not isinstance(outer, _PostGISType):
        if not isinstance(outer.comparator_factory(column), Equality):
            column.type = outer = _with_comparator(outer, variant_comparator)
        vars(outer)["coerce_compared_value"] = partial(compared_type, outer)
    if decorators.converts(outer) and not decorators.overrides(outer, "compare_values"):
        vars(outer)["compare_values"] = _is_identical  # it may store anything


def _with_comparator(type_: Any, factory: Any) -> Any:
    """Return the type with this comparator. A decorator derives its own from its `impl`'s."""
    type_ = type_ if isinstance(type_, DOMAIN) else copy(type_)  # a domain's events hold it
    if isinstance(type(type_).comparator_factory, type):
        vars(type_)["comparator_factory"] = factory
    else:
        vars(type_).pop("comparator_factory", None)
        type_.impl = type_.impl_instance = _with_comparator(type_.impl_instance, Equality)
    return type_


def _is_identical(x: Any, y: Any) -> bool:
    return x is y or (type(x) is type(y) and (x == y) is True)


def _complete(column: Column[Any], table: Table) -> None:
    if decorators.is_ours(column.type) and not isinstance(undecorated(column.type), ARRAY):
        type_ = decorators.innermost(column.type)
        _use_gist(column, table, type_)
        _promote_default(column.server_default, type_)
        if column.server_default is not None:
            event.listen(table, "before_create", partial(_default_for_sqlite, column))


def _default_for_sqlite(column: Any, table: Table, conn: Any, **kw: Any) -> None:
    """Give SQLite the default as EWKB. It would store the text, which equals no value."""
    text = getattr(column.server_default, "arg", None)
    type_ = undecorated(column.type, conn.dialect)
    if conn.dialect.name == "sqlite" and isinstance(text, str) and isinstance(type_, _PostGISType):
        column.server_default.arg = literal(text, type_)


def _promote_default(default: object, type_: Any) -> None:
    """Make the default of a Multi column a Multi, which PostGIS does itself only from 3.4 on."""
    if (
        isinstance(default, DefaultClause)
        and isinstance(default.arg, str)
        and hasattr(type_, "srid")
    ):
        with suppress(Error):  # PostGIS may read it, or will say what is wrong
            value = as_geometry(default.arg)
            if (promoted := type_._column().promote(value)) is not value:
                default.arg = promoted.ewkt


def _use_gist(column: Column[Any], table: Table, type_: _PostGISType[Any]) -> None:
    """Turn the index of `index=True` into GiST. A unique one has to stay a B-tree."""
    if not column.index:
        return
    for index in getattr(table, "indexes", ()):
        if (
            private.is_from_column_flag(index)
            and not index.unique
            and index.columns.contains_column(column)
        ):
            index.dialect_kwargs["postgresql_using"] = "gist"
            if type_._sql_name() == "raster":  # it has no operator class
                index.expressions = [Call("ST_ConvexHull", column, type_=result_type("geometry"))]
                index.ddl_if(dialect="postgresql")
