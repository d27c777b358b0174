"""The types of values that meet a decorated column, or one whose own type is yet to come."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from sqlalchemy import (
    BindParameter,
    ClauseElement,
    Column,
    ColumnElement,
    Integer,
    event,
    func,
    literal_column,
)
from sqlalchemy.engine import Dialect

from ewkb._core import Geometry
from ewkb._interop import as_geometry
from ewkb._orm import _PostGISType, decorators, result_type
from ewkb._wkb import looks_like_hex, looks_like_wkt
from ewkb.sqlalchemy._expressions.calls import Call


class DecoratedOperand(_PostGISType[Any]):
    """A value goes through the decorator as if to be stored, but need not fit the typmod."""

    cache_ok = True

    def __init__(self, decorator: Any, plain: Any) -> None:
        self.decorator = decorator
        self.plain = plain

    def get_col_spec(self, **kw: Any) -> str:
        return str(self.plain.get_col_spec())

    def bind_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        decorated = self.decorator.dialect_impl(dialect).bind_processor(dialect)
        return self._either(decorated, self.plain.bind_processor(dialect))

    def literal_processor(self, dialect: Dialect) -> Callable[[Any], Any]:
        decorated = self.decorator.dialect_impl(dialect).literal_processor(dialect)
        return self._either(decorated, self.plain.literal_processor(dialect))

    def _either(self, decorated: Any, plain: Any) -> Callable[[Any], Any]:
        def process(value: object) -> Any:
            try:
                return decorated(value) if decorated else value
            except Exception:
                is_plain = spells_geometry(value) and not decorators.converts_in_sql(self.decorator)
                if is_plain and _takes_no_geometry(decorated, value):
                    return plain(value)
                raise

        return process

    def bind_expression(self, bindvalue: BindParameter[Any]) -> ColumnElement[Any]:
        converted: Any = self.decorator.dialect_impl(decorators.POSTGRESQL).bind_expression(
            bindvalue
        )
        if converted is None:
            return bindvalue
        if self.plain.geometry_type and not self.plain._geography:  # a Multi column's comparand
            converted = Call("ST_Multi", converted, type_=self.plain)
        if not self.plain.srid or self.plain._geography:
            return converted  # type: ignore[no-any-return]
        # As the column does when it stores a result without an SRID.
        own = func.nullif(Call("ST_SRID", converted, type_=Integer()), literal_column("0"))
        srid = func.coalesce(own, literal_column(str(self.plain.srid)))
        return Call("ST_SetSRID", converted, srid, type_=self.plain)


def _takes_no_geometry(process: Callable[[Any], Any], value: object) -> bool:
    """Tell a decorator for pairs or for the application's class from one that refuses a value."""
    try:
        process(as_geometry(value))
    except Exception as error:
        return isinstance(error, (TypeError, AttributeError))
    return False


def awaiting(column: Column[Any], resolve: Callable[[], tuple[Any, Any]]) -> Any:
    """Return the type of expressions over a column that has no type yet.

    In a class body, `mapped_column()` gets its type from the annotation only when the class is
    mapped. The types that were handed out until then become what `resolve` returns: that of
    results, and that of operands.
    """
    results, operands = result_type("geometry"), result_type("geometry")
    results._awaited_operand = operands

    @event.listens_for(column, "after_parent_attach")
    def become(*unused: object) -> None:
        for early, final in zip((results, operands), resolve(), strict=True):
            early.__class__, early.__dict__ = type(final), dict(vars(final))

    return results


def is_sql(value: object) -> bool:
    return isinstance(value, ClauseElement) or hasattr(value, "__clause_element__")


def spells_geometry(value: object) -> bool:
    if isinstance(value, str):
        # A DE-9IM pattern such as '012FF1212' is shorter than any hex geometry.
        is_hex = looks_like_hex(value) and len(value) >= 18
        # A layer may be called "points", and a reference system may be JSON.
        is_wkt = looks_like_wkt(value) and ("(" in value or "EMPTY" in value.upper())
        is_geojson = '"coordinates"' in value or '"geometries"' in value
        return is_hex or is_wkt or (is_geojson and value.lstrip().startswith("{"))
    if isinstance(value, (Geometry, dict, bytes, bytearray, memoryview)):
        return True
    if type(value).__module__ == "geoalchemy2.elements":
        return True
    return not is_sql(value) and hasattr(value, "__geo_interface__")
