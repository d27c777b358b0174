"""What a spatial type does to its own column: its index, its default, and the type around it."""

from __future__ import annotations

from contextlib import suppress
from copy import copy
from typing import Any

from sqlalchemy import ARRAY, Column, DefaultClause, Table, TypeDecorator, event

from ewkb._errors import Error
from ewkb._interop import as_geometry
from ewkb._orm import _PostGISType, private, result_type, undecorated, variants_of
from ewkb.sqlalchemy._expressions.arrays import GeometryArray  # pickles name it here
from ewkb.sqlalchemy._expressions.calls import Call
from ewkb.sqlalchemy._expressions.equality import variant_comparator


def attach(column: object) -> None:
    """Fit a column to the spatial type that it has in PostgreSQL. Once is as good as twice."""
    if not isinstance(column, Column):
        return
    outer: Any = column.type
    if isinstance(outer, ARRAY):
        is_fitted = isinstance(outer, GeometryArray) or "postgresql" in variants_of(outer)
        if not is_fitted and isinstance(undecorated(outer.item_type), _PostGISType):
            column.type = outer.with_variant(GeometryArray.like(outer), "postgresql")
        return
    is_foreign = not isinstance(outer, (_PostGISType, TypeDecorator))
    if is_foreign and hasattr(undecorated(outer), "srid"):
        # `Text` would compare a value without its variant's SRID or decorator, and miss the row.
        column.type = copy(outer)
        vars(column.type)["comparator_factory"] = variant_comparator
    if isinstance(getattr(column, "table", None), Table):
        _complete(column, column.table)
    else:
        event.listen(column, "after_parent_attach", _complete)


def _complete(column: Column[Any], table: Table) -> None:
    if isinstance(type_ := undecorated(column.type), _PostGISType):
        _use_gist(column, table, type_)
        _promote_default(column.server_default, type_)


def _promote_default(default: object, type_: Any) -> None:
    """Before PostGIS 3.4, the server refuses a Polygon as the default of a MultiPolygon column."""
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
