"""The one place where a parameter gets its column's type: the compiler, which sees the statement.

SQLAlchemy builds `case`, a tuple and their kin without asking a type, and tells a type nothing of
the decorator around it. So each parameter is looked at before it is written. A registered engine's
compilers all have `BindTypingCompiler`. Any other gets it,
for one statement, from the first that needs it.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import DOMAIN, ExcludeConstraint
from sqlalchemy.exc import CompileError
from sqlalchemy.schema import CreateIndex
from sqlalchemy.sql import operators

from ewkb._orm import (
    _PostGISType,
    decorators,
    private,
    spatial_type,
    state_of,
    targeting,
    undecorated,
)
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.bind_types import bind_types_in, uses_our_types
from ewkb.sqlalchemy._expressions.inference import is_bind_without_srid, is_untyped_bind
from ewkb.sqlalchemy._expressions.operands import ConvertedTupleMember, DecoratedOperand

_DIALECTS = ("postgresql", "sqlite", "default")
# A class with a mixin before it, made once.
extended: Any = cache(lambda base, mixin: type(base.__name__, (mixin, base), {}))


class BindTypingCompiler(private.Placeholders):
    def visit_bindparam(self, bindparam: Any, *arguments: Any, **kw: Any) -> Any:
        if not kw.get("skip_bind_expression"):
            bindparam = _converting(_typed_by_place(bindparam, self), self.dialect)
        first = self.binds.get(bindparam.key)
        text = super().visit_bindparam(bindparam, *arguments, **kw)
        if first is not None and self.bind_names.get(bindparam) != self.bind_names[first]:
            self.binds[bindparam.key] = first
        return text

    def named(self, bind: Any, name: str) -> str:
        """A placeholder has one processor, so a use that converts otherwise gets another."""
        types = self.binds.get(bind.key, bind).type, bind.type
        if types[0] is types[1] or not any(map(decorators.is_ours, types)):
            return name
        first, own = map(_conversion, types)
        names = self.__dict__.setdefault("_ewkb_names", {})
        return name if first == own else names.setdefault((bind.key, own), f"ewkb{len(names)}")

    def expanded(self, bind: Any, text: str) -> str:
        """SQLAlchemy applies no `bind_expression` to the members of tuples."""
        types = getattr(bind.type, "types", ())
        if not (converted := [each for each in types if isinstance(each, ConvertedTupleMember)]):
            return text
        wraps = [each.around(self.dialect) if each in converted else str for each in types]
        start, _, rest = text[:-1].partition("(")
        has_geometry = not all(each.plain._geography for each in converted)
        is_negated = bind.expand_op is operators.not_in_op
        if is_negated and has_geometry and not state_of(self.dialect).registered:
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
        with targeting(None):
            private.ask_for_processors(bind.type, dialect, literal=bool(is_literal))
    if not isinstance(compiler, BindTypingCompiler) and (
        decorators.is_ours(bind.type) or _typed_by_place(bind, compiler) is not bind
    ):
        compiler.__class__ = extended(type(compiler), BindTypingCompiler)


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
            known[id(root)] = root, bind_types_in(root) if is_ours else {}
    return known


def _typed_by_place(bind: Any, compiler: Any) -> Any:
    """Give a parameter the type of what it meets, or only the SRID if it has a type of its own."""
    has_none = is_untyped_bind(bind) or isinstance(bind.type, sa.TupleType)
    if not (has_none or is_bind_without_srid(bind)):
        return bind
    # The ORM compiles a statement of its own making, which only the stack has.
    roots = compiler.statement, *(entry["selectable"] for entry in compiler.stack)
    for _, found in _look_at(compiler, *roots).values():
        if met := found.get(private.identity_of(bind)):
            if (type_ := _common_type(met)) is not None and has_none:
                return private.retyped(bind, type_)
            if type_ is not None and (plain := spatial_type(type_))._has_srid():
                return _fitted(bind, plain if plain._keeps_srids else plain._operand())
    return bind


def _common_type(met: list[tuple[Any, bool]]) -> Any:
    """The compiler cannot tell which use of an untyped parameter it is writing."""
    plain = [(spatial_type(each), promotes) for each, promotes in met]
    srids = {getattr(each, "srid", 0) for each, _ in plain} - {0}
    multis = {getattr(each, "geometry_type", None) for each, promotes in plain if promotes}
    kinds = {_converter(each) for each, _ in met}
    if max(len(srids), len(multis), len(kinds)) > 1:
        raise CompileError(
            "one parameter meets columns that convert it differently; give each its own"
        )
    return max(met, key=lambda each: (getattr(spatial_type(each[0]), "srid", 0), each[1]))[0]


def _converter(type_: Any) -> Any:
    """Return the class that converts a value, False if none does, and None for no type of ours."""
    if isinstance(type_, sa.TupleType):
        return tuple((_converter(each), private.key_of(spatial_type(each))) for each in type_.types)
    return type_ and decorators.converts(type_) and type(vars(type_).get("decorator", type_))


def _conversion(type_: Any) -> Any:
    """A decorator that is not cached has no key, but the uses of one column have one instance."""
    if isinstance(type_, DecoratedOperand):
        return type(type_), id(type_.decorator), private.key_of(type_.plain)
    return private.key_of(type_)


def _converting(bind: Any, dialect: Any) -> Any:
    """SQLAlchemy writes no cast for a decorator of a decorator, and converts no item in SQL."""
    inner = undecorated(bind.type, dialect)
    while isinstance(inner, DOMAIN):
        inner = undecorated(inner.data_type, dialect)
    if isinstance(inner, _PostGISType) and hasattr(inner, "srid"):
        return bind if decorators.is_plain(bind.type) else _fitted(bind, inner)
    is_foreign = isinstance(inner, sa.ARRAY) and not isinstance(inner, GeometryArray)
    is_shapes = is_foreign and hasattr(spatial_type(inner), "srid")
    if is_shapes and decorators.converts_in_sql(inner.item_type):
        return _fitted(bind, spatial_type(inner)._comparand())
    return bind


def _fitted(bind: Any, plain: Any) -> Any:
    """Let the value, or each of its items, pass through its own type and then fit `plain`."""
    if not isinstance(inner := undecorated(bind.type), sa.ARRAY):
        return private.retyped(bind, DecoratedOperand(bind.type, plain))
    in_sql = decorators.converts_in_sql(inner.item_type)
    if not decorators.converts(bind.type):
        item = DecoratedOperand(inner.item_type, plain)
        dimensions = 1 if in_sql else inner.dimensions  # the conversion would flatten more
        return private.retyped(bind, GeometryArray(item, dimensions=dimensions))
    # A decorator around the array would be lost. Ours refuses the items that SQL should convert.
    return private.retyped(bind, GeometryArray.like(inner)) if in_sql else bind
