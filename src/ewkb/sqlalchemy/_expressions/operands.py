"""The types of values that are compared with a decorated column, or with one not yet typed.

`is_sql` and `looks_like_geometry`, which sort a call's arguments, are here too.
The package's docstring defines the terms.
"""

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
from ewkb._orm import SpatialType, _PostGISType, decorators, result_type, state_of, targeting
from ewkb._wkb import looks_like_hex, looks_like_wkt
from ewkb.sqlalchemy._expressions.calls import Call


class DecoratedOperand(_PostGISType[Any]):
    """The type of a value that the application's type converts, and that must then fit `plain`.

    `decorator` is a `TypeDecorator`, a subclass or a variant. `plain` is ours, with the SRID.
    """

    _dialect: Dialect  # set on a dialect's copy, since `bind_expression` is not given one

    def __init__(self, decorator: Any, plain: SpatialType) -> None:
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
        # Only `bind_processor` converts, which SQLAlchemy would skip for a literal.
        process, quote = self.bind_processor(dialect), self.plain._literal
        return lambda value: quote(as_geometry(process(value)).ewkb.hex().upper(), dialect)

    def _processor(self, kind: str, dialect: Dialect) -> Any:
        """Return the decorator's processor. A geometry that it cannot take goes to `plain`'s."""
        in_sql = decorators.converts_in_sql(self.decorator, dialect)
        # The type inside the decorator is to fit values to `plain`, or not at all if SQL follows.
        with targeting(None if in_sql else self.plain):
            decorated = getattr(self.decorator.dialect_impl(dialect), kind)(dialect)
        if not decorated or not (in_sql or self.plain._is_operand):
            return decorated
        if in_sql:  # it may ask its `impl` only when it has a value, so each call is targeted too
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
        """Return the decorator's SQL around a parameter, with the column's SRID and Multi added."""
        if not decorators.converts_in_sql(self.decorator, dialect):
            return bind
        converted = self.decorator.dialect_impl(dialect).bind_expression(bind)
        if converted is None:
            return bind
        if not self.plain._is_operand or dialect.name == "sqlite":
            return converted
        geography = self.plain._geography
        if self.plain.geometry_type:  # so it is the comparand of a Multi column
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

    Where the server finds no operator of PostGIS's, as for NOT IN before 3.5, it compares text. So
    the value is sent as the server would print it: as hex in capitals.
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
    """A member of such a list that needs SQL around it: a geography's cast, or a decorator's."""

    def sql_wrapper(self, dialect: Dialect) -> Callable[[str], str]:
        """Return a function that puts that SQL around a placeholder or a literal."""
        # A NUL stands for the member, which is cast to a bare geometry or geography.
        value: Any = self.converted(cast(literal_column("\0"), self.plain._operand(0)), dialect)
        # IN cannot name the schema of `=`, so a registered engine compares both sides as bytea.
        if state_of(dialect).registered and not self.plain._geography:
            value = cast(value, LargeBinary)
        text = str(value.compile(dialect=dialect, compile_kwargs={"literal_binds": True}))
        return lambda member: text.replace("\0", member)

    def literal_processor(self, dialect: Dialect) -> Any:
        wrap, process = self.sql_wrapper(dialect), super().literal_processor(dialect)
        return lambda value: wrap(process(value))


def _takes_no_geometry(process: Callable[[Any], Any], value: object) -> bool:
    """Return whether a decorator expects other input, such as `(x, y)`, and fails on any geometry.

    Any other error is its refusal of this one value, which must stand.
    """
    try:
        process(as_geometry(value))
    except Exception as error:
        return isinstance(error, (TypeError, AttributeError))
    return False


def deferred_type(column: Column[Any], resolve: Callable[[], tuple[Any, Any]]) -> SpatialType:
    """Return the type of expressions over a column that has no type yet.

    In a class body, `mapped_column()` gets its type from the annotation only when the class is
    mapped. So this hands out a stand-in, whose `_awaited_operand` is another for the values beside
    it. When the column joins its table, both change in place to the two that `resolve` returns.
    """
    results, operands = result_type("geometry"), result_type("geometry")
    results._awaited_operand = operands

    @event.listens_for(column, "after_parent_attach")
    def become(*unused: object) -> None:
        for early, final in zip((results, operands), resolve(), strict=True):
            early.__class__, early.__dict__ = type(final), dict(vars(final))

    return results


def is_sql(value: object) -> bool:
    """Return whether this is a SQL construct or an ORM one, rather than a Python value."""
    if isinstance(value, (type, AliasedClass)):  # a mapped class stands for its row
        return inspect(value, raiseerr=False) is not None
    return isinstance(value, ClauseElement) or hasattr(value, "__clause_element__")


def looks_like_geometry(value: object) -> bool:
    """Return whether a Python value is meant as a geometry, without parsing it."""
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
