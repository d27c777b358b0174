"""The types of values that meet a decorated column, or one whose own type is yet to come."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from sqlalchemy import (
    ClauseElement,
    Column,
    Integer,
    LargeBinary,
    cast,
    event,
    func,
    inspect,
    literal_column,
)
from sqlalchemy.dialects.postgresql import DOMAIN
from sqlalchemy.engine import Dialect
from sqlalchemy.orm.util import AliasedClass

from ewkb._core import Geometry
from ewkb._interop import as_geometry
from ewkb._orm import _PostGISType, decorators, result_type, state_of, targeting
from ewkb._wkb import looks_like_hex, looks_like_wkt
from ewkb.sqlalchemy._expressions.calls import Call


class DecoratedOperand(_PostGISType[Any]):
    """A value goes through a decorator, a subclass or a variant, and then has to fit `plain`."""

    _dialect: Dialect  # of a dialect's copy, since `bind_expression` is not told

    def __init__(self, decorator: Any, plain: Any) -> None:
        while isinstance(decorator, DOMAIN):  # it has processors only once it is on a table
            decorator = decorator.data_type
        self.decorator = decorator
        self.plain = plain

    def dialect_impl(self, dialect: Dialect) -> Any:
        impl = super().dialect_impl(dialect)
        impl._dialect = dialect
        return impl

    def get_col_spec(self, **kw: Any) -> str:
        return str(self.plain._sql_name())

    def bind_processor(self, dialect: Dialect) -> Any:
        return self._processor("bind_processor", dialect)

    def literal_processor(self, dialect: Dialect) -> Any:
        own = partial(decorators.overrides, self.decorator, dialect=dialect)
        is_spatial = isinstance(decorators.undecorated(self.decorator, dialect), _PostGISType)
        has_literal = own("literal_processor", "process_literal_param")
        if has_literal or not (is_spatial and own("bind_processor")):
            return self._processor("literal_processor", dialect)
        # SQLAlchemy would pass by the conversion.
        process, spell = self.bind_processor(dialect), self.plain._literal
        return lambda value: spell(as_geometry(process(value)).ewkb.hex().upper(), dialect)

    def _processor(self, kind: str, dialect: Dialect) -> Any:
        in_sql = decorators.converts_in_sql(self.decorator, dialect)
        with targeting(None if in_sql else self.plain):
            decorated = getattr(self.decorator.dialect_impl(dialect), kind)(dialect)
        if not decorated or not (in_sql or self.plain._is_operand):
            return decorated
        if in_sql:  # the decorator may put off asking its `impl` until it has a value
            return targeting(None)(decorated)
        plain = getattr(self.plain, kind)(dialect)

        def process(value: object) -> Any:
            try:
                return decorated(value)
            except Exception:
                if looks_like_geometry(value) and _takes_no_geometry(decorated, value):
                    return plain(value)
                raise

        return process

    def bind_expression(self, bindvalue: Any) -> Any:
        return self.converted(bindvalue, self._dialect)

    def converted(self, bind: Any, dialect: Dialect) -> Any:
        """Return what the decorator makes of the parameter, as the column would store it."""
        if not decorators.converts_in_sql(self.decorator, dialect):
            return bind
        converted = self.decorator.dialect_impl(dialect).bind_expression(bind)
        if converted is None:
            return bind
        if not self.plain._is_operand or dialect.name == "sqlite":
            return converted
        geography = self.plain._geography
        if self.plain.geometry_type:  # a Multi column's comparand
            shape = Call("geometry", converted, type_=self.plain) if geography else converted
            shape = Call("ST_Multi", shape, type_=self.plain)
            converted = Call("geography", shape, type_=self.plain) if geography else shape
        if not self.plain.srid or geography:
            return converted
        own = func.nullif(Call("ST_SRID", converted, type_=Integer()), literal_column("0"))
        srid = func.coalesce(own, literal_column(str(self.plain.srid)))
        return Call("ST_SetSRID", converted, srid, type_=self.plain)


class TupleMember(DecoratedOperand):
    """A geometry in the list of `(a, b) IN (...)`, where SQLAlchemy writes no cast.

    Where the server finds no operator of PostGIS's, as for NOT IN before 3.5, it compares that as
    text. So the value is spelled as the server would.
    """

    def bind_processor(self, dialect: Dialect) -> Any:
        process = super().bind_processor(dialect)
        if dialect.name != "postgresql":
            return process
        return lambda value: (cell := process(value)) and as_geometry(cell).ewkb.hex().upper()

    def literal_processor(self, dialect: Dialect) -> Any:
        process = super().literal_processor(dialect)
        if dialect.name != "postgresql":
            return process
        return lambda value: process(value).partition("::")[0]


class ConvertedTupleMember(DecoratedOperand):
    """A geography in such a list, or what SQL converts. Our compiler writes that around each."""

    def around(self, dialect: Any) -> Callable[[str], str]:
        value = self.converted(cast(literal_column("\0"), self.plain._operand(0)), dialect)
        if state_of(dialect).registered and not self.plain._geography:
            value = cast(value, LargeBinary)
        text = str(value.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))
        return lambda member: text.replace("\0", member)

    def literal_processor(self, dialect: Dialect) -> Any:
        around, process = self.around(dialect), super().literal_processor(dialect)
        return lambda value: around(process(value))


def _takes_no_geometry(process: Callable[[Any], Any], value: object) -> bool:
    """Tell a decorator for pairs or for the application's class from one that refuses a value."""
    try:
        process(as_geometry(value))
    except Exception as error:
        return isinstance(error, (TypeError, AttributeError))
    return False


def deferred_type(column: Column[Any], resolve: Callable[[], tuple[Any, Any]]) -> Any:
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
    if isinstance(value, (type, AliasedClass)):  # a mapped class stands for its row
        return inspect(value, raiseerr=False) is not None
    return isinstance(value, ClauseElement) or hasattr(value, "__clause_element__")


def looks_like_geometry(value: object) -> bool:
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
