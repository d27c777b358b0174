"""Give each parameter, as it is compiled, the type that `bind_types` has found for it.

Only the compiler sees the whole statement: SQLAlchemy builds a `case` or a tuple without asking a
column's type, and tells a type nothing of the decorator around it. A registered engine's compilers
all have `BindTypingCompiler`. Others get it from `hooks`, when a statement needs it.
The package's docstring defines the terms.
"""

from __future__ import annotations

from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import DOMAIN
from sqlalchemy.exc import CompileError
from sqlalchemy.sql import operators
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.types import TypeEngine

from ewkb._errors import warn
from ewkb._orm import (
    SpatialType,
    _PostGISType,
    decorators,
    private,
    spatial_type,
    state_of,
    undecorated,
)
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.bind_types import BindTypes, Use
from ewkb.sqlalchemy._expressions.inference import is_bind_without_srid, is_untyped_bind
from ewkb.sqlalchemy._expressions.operands import ConvertedTupleMember, DecoratedOperand

Bind = sa.BindParameter[Any]


class BindTypingCompiler(private.Placeholders):
    """A mixin for the dialect's statement compiler.

    Its base class calls `placeholder_name` as each parameter is written, and `expanded_list` when
    a list parameter becomes one placeholder for each item.
    """

    def visit_bindparam(self, bindparam: Bind, *arguments: Any, **kw: Any) -> Any:
        if not kw.get("skip_bind_expression"):
            bindparam = _with_decorator_applied(typed(bindparam, self), self.dialect)
        # SQLAlchemy keeps the latest use under the key. If `placeholder_name` has split this one
        # off, the first is put back, so that later uses are still compared with that.
        first = self.binds.get(bindparam.key)
        text = super().visit_bindparam(bindparam, *arguments, **kw)
        if first is not None and self.bind_names.get(bindparam) != self.bind_names[first]:
            self.binds[bindparam.key] = first
        return text

    def placeholder_name(self, bind: Bind, name: str) -> str:
        """Give a new name to a use of a parameter that converts its value unlike the first use.

        SQLAlchemy keeps one processor for each placeholder.
        """
        types = self.binds.get(bind.key, bind).type, bind.type
        if types[0] is types[1] or not any(map(decorators.is_ours, types)):
            return name
        first, own = map(_processor_key, types)
        names = self.__dict__.setdefault("_ewkb_names", {})
        return name if first == own else names.setdefault((bind.key, own), f"ewkb{len(names)}")

    def expanded_list(self, bind: Bind, text: str) -> str:
        """Put each member's cast or SQL conversion around its placeholder in `(a, b), (c, d)`.

        SQLAlchemy applies no `bind_expression` to the members of tuples.
        """
        types = getattr(bind.type, "types", ())
        if not (converted := [each for each in types if isinstance(each, ConvertedTupleMember)]):
            return text
        wraps = [each.sql_wrapper(self.dialect) if each in converted else str for each in types]
        start, _, rest = text[:-1].partition("(")
        has_geometry = not all(each.plain._geography for each in converted)
        is_negated = bind.expand_op is operators.not_in_op
        if is_negated and has_geometry and not state_of(self.dialect).registered:
            start = "VALUES "  # a plain list would need <>, which PostGIS has only from 3.5 on
        rows = (zip(wraps, row.split(", "), strict=True) for row in rest.split("), ("))
        return start + ", ".join(f"({', '.join(wrap(v) for wrap, v in row)})" for row in rows)


def bind_types_of(compiler: SQLCompiler) -> BindTypes:
    """Return the search that belongs to this compiler, which need not have our mixin."""
    if "_ewkb_bind_types" not in (attributes := vars(compiler)):
        is_registered = state_of(compiler.dialect).registered
        attributes["_ewkb_bind_types"] = BindTypes(is_registered=is_registered)
    return attributes["_ewkb_bind_types"]  # type: ignore[no-any-return]


def typed(bind: Bind, compiler: SQLCompiler) -> Bind:
    """Return a copy of a parameter with the type that its uses ask for, or else the parameter.

    One that has a spatial type of its own keeps that, and takes only the SRID.
    """
    is_untyped = is_untyped_bind(bind) or isinstance(bind.type, sa.TupleType)
    if not (is_untyped or is_bind_without_srid(bind)):
        return bind
    search = bind_types_of(compiler)
    # The ORM makes further statements while it compiles, so each is searched when it is reached.
    for statement in private.newly_entered(compiler):
        search.add(statement)
    uses = search.uses.get(private.identity_of(bind))
    if not uses or (type_ := _common_type(uses)) is None:
        return bind
    if is_untyped:
        return private.retyped(bind, type_)
    if (plain := spatial_type(type_))._has_srid():
        # An operand does not promote, as a comparand would. A "beside" type is such a one already.
        return _fitted(bind, plain if plain._keeps_srids else plain._operand())
    return bind


def _common_type(uses: list[Use]) -> Any:
    """Return one type for all the uses, or None. The compiler cannot tell which it is writing."""
    srids = {getattr(spatial_type(use.type), "srid", 0) for use in uses} - {0}
    multis = {
        getattr(spatial_type(use.type), "geometry_type", None) for use in uses if use.is_compared
    }
    converters = {_converter(use.type) for use in uses}
    if max(len(srids), len(multis), len(converters)) > 1:
        problem = "one parameter meets columns that convert it differently"
        if any(converters):
            raise CompileError(f"{problem}; give each its own")
        warn(f"{problem}, so it takes no SRID and becomes no Multi; give each its own")
        return None
    best = max(uses, key=lambda use: (getattr(spatial_type(use.type), "srid", 0), use.is_compared))
    return best.type


def _converter(type_: TypeEngine[Any] | None) -> object:
    """Return what must be equal for two uses to convert alike.

    That is the decorator's class, False for a plain type, and None beside a column that is not
    spatial. For a list of tuples it is that and the plain type of every member.
    """
    if isinstance(type_, sa.TupleType):
        return tuple((_converter(each), private.key_of(spatial_type(each))) for each in type_.types)
    return type_ and decorators.converts(type_) and type(decorators.declared(type_))


def _processor_key(type_: TypeEngine[Any]) -> object:
    """Return a key that is equal for two types that process a value alike."""
    if isinstance(type_, DecoratedOperand):
        # By `id`: a decorator may have no cache key, but the uses of a column share its instance.
        return type(type_), id(type_.decorator), private.key_of(type_.plain)
    return private.key_of(type_)


def _with_decorator_applied(bind: Bind, dialect: sa.Dialect) -> Bind:
    """Retype a parameter whose type wraps one of ours, so that it is cast and converted in full.

    SQLAlchemy writes no cast for nested decorators, and converts no item of an array in SQL.
    """
    inner = undecorated(bind.type, dialect)
    while isinstance(inner, DOMAIN):
        inner = undecorated(inner.data_type, dialect)
    if isinstance(inner, _PostGISType) and hasattr(inner, "srid"):  # not a box or a raster
        return bind if decorators.is_plain(bind.type) else _fitted(bind, inner)
    is_stock_array = isinstance(inner, sa.ARRAY) and not isinstance(inner, GeometryArray)
    has_geometries = is_stock_array and hasattr(spatial_type(inner), "srid")
    if has_geometries and decorators.converts_in_sql(inner.item_type):
        return _fitted(bind, spatial_type(inner)._comparand())
    return bind


def _fitted(bind: Bind, plain: SpatialType) -> Bind:
    """Retype a parameter so that its value, or each item, passes its own type and then `plain`."""
    if not isinstance(inner := undecorated(bind.type), sa.ARRAY):
        return private.retyped(bind, DecoratedOperand(bind.type, plain))
    in_sql = decorators.converts_in_sql(inner.item_type)
    if not decorators.converts(bind.type):
        item = DecoratedOperand(inner.item_type, plain)
        dimensions = 1 if in_sql else inner.dimensions  # the conversion would flatten more
        return private.retyped(bind, GeometryArray(item, dimensions=dimensions))
    # The array itself has a decorator, which a new type would drop. So items that convert in SQL
    # cannot be converted: `GeometryArray` raises for them, where `ARRAY` would send them as given.
    return private.retyped(bind, GeometryArray.like(inner)) if in_sql else bind
