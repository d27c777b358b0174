"""The one place where a parameter gets its column's type: the compiler, which sees the statement.

SQLAlchemy builds `case`, a tuple and their kin without asking a type, and tells a type nothing of
the decorator around it. So each parameter is looked at before it is written. A registered engine's
compilers all have `Meeting`. Any other gets it, for one statement, from the first that needs it.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ExcludeConstraint
from sqlalchemy.exc import CompileError
from sqlalchemy.schema import CreateIndex
from sqlalchemy.sql import operators

from ewkb._orm import (
    _PostGISType,
    decorators,
    demanding,
    private,
    spatial_type,
    state_of,
    undecorated,
)
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.inference import is_open, lacks_srid
from ewkb.sqlalchemy._expressions.meetings import types_in, uses_our_types
from ewkb.sqlalchemy._expressions.operands import ConvertedMember, DecoratedOperand

_DIALECTS = ("postgresql", "sqlite", "default")
# A class with a mixin before it, made once.
extended: Any = cache(lambda base, mixin: type(base.__name__, (mixin, base), {}))


class Meeting(private.Expanding):
    def visit_bindparam(self, bindparam: Any, *arguments: Any, **kw: Any) -> Any:
        if not kw.get("skip_bind_expression"):
            bindparam = _shared(_converting(_typed_by_place(bindparam, self), self.dialect), self)
        return super().visit_bindparam(bindparam, *arguments, **kw)

    def expanded(self, bind: Any, text: str) -> str:
        """SQLAlchemy applies no `bind_expression` to the members of tuples."""
        types = getattr(bind.type, "types", ())
        if not (converted := [each for each in types if isinstance(each, ConvertedMember)]):
            return text
        wraps = [each.around(self.dialect) if each in converted else str for each in types]
        start, _, rest = text[:-1].partition("(")
        has_geometry = not all(each.plain._geography for each in converted)
        if (
            bind.expand_op is operators.not_in_op
            and has_geometry
            and not state_of(self.dialect).registered
        ):
            start = "VALUES "  # a plain list would need <>, which PostGIS has only from 3.5 on
        rows = (zip(wraps, row.split(", "), strict=True) for row in rest.split("), ("))
        return start + ", ".join(f"({', '.join(wrap(v) for wrap, v in row)})" for row in rows)


def _watch_parameter(bind: Any, compiler: Any, **kw: Any) -> None:
    if (dialect := compiler.dialect).name not in _DIALECTS:
        return
    # A decorator's `type_coerce(value, self.impl)` has an adapted type.
    is_passed_on = kw.get("skip_bind_expression") and getattr(bind.type, "_is_adapted", False)
    is_stock = decorators.is_stock(bind.type)
    if is_passed_on or (not is_stock and decorators.converts_in_sql(bind.type, dialect)):
        is_literal = bind.literal_execute or kw.get("literal_binds") or kw.get("literal_execute")
        with demanding(None):
            private.ask_for_processors(bind.type, dialect, literal=bool(is_literal))
    if not isinstance(compiler, Meeting) and (
        decorators.is_ours(bind.type) or _typed_by_place(bind, compiler) is not bind
    ):
        compiler.__class__ = extended(type(compiler), Meeting)


def _watch_ddl(item: Any, compiler: Any, **kw: Any) -> None:
    """The compiler of its expressions knows no statement."""
    if compiler.dialect.name in _DIALECTS:
        _look_at(compiler.sql_compiler, *private.expressions_of(item))


private.before_compiling(sa.BindParameter, _watch_parameter)
for _ddl in (sa.CheckConstraint, sa.Computed, ExcludeConstraint, CreateIndex):
    private.before_compiling(_ddl, _watch_ddl)


def _look_at(compiler: Any, *roots: Any) -> Any:
    known, foreign = vars(compiler).setdefault("_ewkb_meetings", ({}, {}))
    for root in roots:
        if id(root) not in known:
            is_ours = state_of(compiler.dialect).registered or uses_our_types(root, foreign)
            known[id(root)] = root, types_in(root) if is_ours else {}
    return known


def _typed_by_place(bind: Any, compiler: Any) -> Any:
    """Give a parameter the type of what it meets, or only the SRID if it has a type of its own."""
    has_none = is_open(bind) or isinstance(bind.type, sa.TupleType)
    if not (has_none or lacks_srid(bind)):
        return bind
    # The ORM compiles a statement of its own making, which only the stack has.
    roots = compiler.statement, *(entry["selectable"] for entry in compiler.stack)
    for _, found in _look_at(compiler, *roots).values():
        if types := found.get(private.identity_of(bind)):
            _refuse_several_srids(*types)
            if has_none:
                return private.retyped(bind, types[0])
            if (met := spatial_type(types[0]))._has_srid():
                return _fitted(bind, met._operand())
    return bind


def _converting(bind: Any, dialect: Any) -> Any:
    """SQLAlchemy writes no cast for a decorator of a decorator, and converts no item in SQL."""
    inner = undecorated(bind.type, dialect)
    if inner is not bind.type and isinstance(inner, _PostGISType) and hasattr(inner, "srid"):
        return _fitted(bind, inner)
    is_foreign = isinstance(inner, sa.ARRAY) and not isinstance(inner, GeometryArray)
    is_shapes = is_foreign and hasattr(spatial_type(inner), "srid")
    if is_shapes and decorators.converts_in_sql(inner.item_type):
        return _fitted(bind, spatial_type(inner)._comparand())
    return bind


def _fitted(bind: Any, plain: Any) -> Any:
    """Let the value, or each of its items, pass through its own type and then fit `plain`."""
    if not isinstance(inner := undecorated(bind.type), sa.ARRAY):
        return private.retyped(bind, DecoratedOperand(bind.type, plain))
    if not decorators.converts(bind.type):
        items = GeometryArray(DecoratedOperand(inner.item_type, plain), dimensions=1)
        return private.retyped(bind, items)
    # A decorator around the array would be lost. Ours refuses the items that SQL should convert.
    is_skipped = decorators.converts_in_sql(inner.item_type)
    return private.retyped(bind, GeometryArray.like(inner)) if is_skipped else bind


def _shared(bind: Any, compiler: Any) -> Any:
    """The uses of a named parameter get one value, so it has to suit them all."""
    earlier = compiler.binds.get(bind.key, bind).type
    if earlier is bind.type or all(map(decorators.converts_in_sql, (earlier, bind.type))):
        return bind
    old, new = spatial_type(earlier), spatial_type(bind.type)
    if not (hasattr(old, "srid") and hasattr(new, "srid")) or old._geography != new._geography:
        return bind
    _refuse_several_srids(old, new)
    is_stricter = (old.srid, bool(old.geometry_type)) > (new.srid, bool(new.geometry_type))
    return private.retyped(bind, earlier) if is_stricter else bind


def _refuse_several_srids(*types: Any) -> None:
    if len(srids := sorted({getattr(spatial_type(each), "srid", 0) for each in types} - {0})) > 1:
        raise CompileError(
            f"one parameter meets the SRIDs {srids}; give each a parameter of its own"
        )
