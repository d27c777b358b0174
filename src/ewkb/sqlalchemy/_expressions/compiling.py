"""The one place where a parameter gets its column's type: the compiler, which sees the statement.

SQLAlchemy builds `case`, a tuple and their kin without asking a type. A registered engine's
compilers all have `Meeting`. Any other gets it, for one statement, from the first thing of ours.
"""

from __future__ import annotations

from functools import cache
from itertools import takewhile
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import CompileError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import operators, visitors

from ewkb._interop import as_geometry
from ewkb._orm import (
    _PostGISType,
    decorators,
    prefix_of,
    private,
    spatial_type,
    state_of,
    undecorated,
)
from ewkb.sqlalchemy._expressions.arrays import GeometryArray
from ewkb.sqlalchemy._expressions.calls import Operation, Placed
from ewkb.sqlalchemy._expressions.inference import branches, is_bare, is_open, is_shape
from ewkb.sqlalchemy._expressions.meetings import meetings, types_in
from ewkb.sqlalchemy._expressions.operands import ConvertedMember, DecoratedOperand, Member

# A class with a mixin before it, made once.
extended: Any = cache(lambda base, mixin: type(base.__name__, (mixin, base), {}))


class Meeting(private.Expanding):
    def visit_bindparam(self, bindparam: Any, *arguments: Any, **kw: Any) -> Any:
        if not kw.get("skip_bind_expression"):
            bindparam = _typed_by_place(bindparam, self)
            outer, inner = bindparam.type, undecorated(bindparam.type, self.dialect)
            if inner is not outer and isinstance(inner, _PostGISType) and hasattr(inner, "srid"):
                # SQLAlchemy writes no cast for a decorator of a decorator.
                bindparam = private.retyped(bindparam, DecoratedOperand(outer, inner))
            elif _has_unconverted_items(inner):
                item = DecoratedOperand(inner.item_type, spatial_type(inner)._comparand())
                bindparam = private.retyped(bindparam, GeometryArray(item, dimensions=1))
        return super().visit_bindparam(bindparam, *arguments, **kw)

    def expanded(self, bind: Any, text: str) -> str:
        """SQLAlchemy applies no `bind_expression` to the members of tuples."""
        types = getattr(bind.type, "types", ())
        if not any(isinstance(each, ConvertedMember) for each in types):
            return text
        wraps = [t.around(self.dialect) if isinstance(t, ConvertedMember) else str for t in types]
        start, _, rest = text[:-1].partition("(")
        if bind.expand_op is operators.not_in_op and not state_of(self.dialect).registered:
            start = "VALUES "  # a plain list would need <>, which PostGIS has only from 3.5 on
        rows = (zip(wraps, row.split(", "), strict=True) for row in rest.split("), ("))
        return start + ", ".join(f"({', '.join(wrap(v) for wrap, v in row)})" for row in rows)


def _has_unconverted_items(type_: Any) -> bool:
    is_foreign = isinstance(type_, sa.ARRAY) and not isinstance(type_, GeometryArray)
    is_shapes = is_foreign and hasattr(spatial_type(type_), "srid")
    return is_shapes and decorators.converts_in_sql(type_.item_type)


class _Latecomer(Meeting):
    """Joins in mid-statement. What has been written without a type is replaced in the end."""

    def catch_up(self, is_literal: bool) -> None:
        self._mends: dict[str, tuple[str, str]] = {}
        self._is_literal = is_literal
        met = visitors.iterate(self.statement) if is_literal else self.bind_names
        for bind in [each for each in met if isinstance(each, sa.BindParameter)]:
            typed = _typed_by_place(bind, self)
            if typed is bind or (is_literal and (is_bare(bind.type) or not _changes(typed))):
                continue
            try:
                old = super(Meeting, self).visit_bindparam(bind, literal_binds=is_literal)
            except CompileError:  # so it has not been written
                continue
            self.bind_names.pop(bind, None)
            self._mends.pop(bind.key, None)  # that of an earlier use
            self._mends[bind.key] = old, self.process(typed, literal_binds=is_literal)

    def visit_bindparam(self, bindparam: Any, *arguments: Any, **kw: Any) -> Any:
        if mend := self._mends.get(bindparam.key):
            return mend[0]
        return super().visit_bindparam(bindparam, *arguments, **kw)

    def __setattr__(self, name: str, value: Any) -> None:
        while name == "string" and self._mends:
            old, new = self._mends.popitem()[1]
            is_twice = self._is_literal and value.count(old) > 1  # one may be mere text
            is_counted = self.positional and self.isinsert and self.for_executemany
            if is_twice or (is_counted and new.count("%(") > 1):
                raise CompileError(Member.WAY_OUT)
            value = value.replace(old, new)
            private.replace_in_rows(self, old, new)
        super().__setattr__(name, value)


def _join(item: Any, compiler: Any, kw: dict[str, Any]) -> None:
    if not isinstance(compiler, Meeting) and compiler.dialect.name in ("postgresql", "sqlite"):
        compiler.__class__ = extended(type(compiler), _Latecomer)
        compiler.catch_up(kw.get("literal_binds", False))
        if compiler.statement is None:
            _refuse_written(getattr(item, "table", item), compiler)


def compile_spatial(item: Any, compiler: Any, **kw: Any) -> str:
    """Compile a spatial column, or its table: the columns of an alias are out of our reach."""
    _join(item, compiler, kw)
    return private.compile_as_usual(item, compiler, **kw)


@compiles(Operation)
def _compile_operation(operation: Operation, compiler: Any, **kw: Any) -> str:
    if compiler.statement is not None:  # in DDL, only a column knows the expression
        _join(operation, compiler, kw)
    operator: Any = operation.operator
    symbol = "=" if operator in (operators.eq, operators.ne) else operator.opstring
    if prefix := prefix_of(compiler.dialect, escaped=False):
        symbol = f"OPERATOR({prefix}{symbol})"
    kw["override_operator"] = operators.custom_op(symbol)
    text: str = compiler.visit_binary(operation, **kw)
    # PostGIS has no <> before 3.5, and none for geography.
    return f"NOT ({text})" if operator is operators.ne else text


@compiles(Placed)
def _compile_placed(placed: Placed, compiler: Any, **kw: Any) -> str:
    if not isinstance(placed.element, sa.BindParameter):
        look_at(compiler, placed)
        _join(placed, compiler, kw)
        return f"({compiler.process(placed.element, **kw)})"
    bind = _shared(_typed_by_place(placed.element, compiler), compiler)
    if isinstance(bind.type, DecoratedOperand):
        bind = bind.type.converted(bind, compiler.dialect)
    return str(compiler.process(bind, **kw))


def _refuse_written(table: Any, compiler: Any) -> None:
    """The compiler of DDL is handed bare expressions, and keeps neither them nor their text."""
    if not isinstance(table, sa.Table):
        return
    checks = [*table.constraints, *(each for c in table.c for each in (*c.constraints, c.computed))]
    indexed = [[*each.expressions, *each.dialect_kwargs.values()] for each in table.indexes]
    found = [getattr(each, "sqltext", None) for each in checks] + [e for i in indexed for e in i]
    look_at(compiler, *(roots := [each for each in found if isinstance(each, sa.ClauseElement)]))
    for sides, _ in (m for root in roots for n in visitors.iterate(root) for m in meetings(n)):
        for bind in takewhile(lambda b: not is_shape(b), (b for s in sides for b in branches(s))):
            if is_open(bind) and _changes(_typed_by_place(getattr(bind, "clause", bind), compiler)):
                raise CompileError(Member.WAY_OUT)


def _changes(bind: Any) -> bool:
    """Tell whether the type that a value has got makes something else of it."""
    type_, value = bind.type, bind.value
    if isinstance(type_, sa.TupleType):
        return any(isinstance(each, ConvertedMember) for each in type_.types)
    if value is None or spatial_type(type_) is None:
        return False
    is_more = isinstance(type_, sa.ARRAY) or decorators.converts(type_)
    return is_more or bool(spatial_type(type_)._fit()(value) != as_geometry(value))


def _typed_by_place(bind: Any, compiler: Any) -> Any:
    """Give a parameter that has no type of its own that of what it meets."""
    if not (is_open(bind) or isinstance(bind.type, sa.TupleType)):
        return bind
    # The ORM compiles a statement of its own making, which only the stack has.
    roots = compiler.statement, *(entry["selectable"] for entry in compiler.stack)
    for _, found in look_at(compiler, *roots).values():
        if types := found.get(private.identity_of(bind)):
            _refuse_several_srids(*types)
            return private.retyped(bind, types[0])
    return bind


def look_at(compiler: Any, *roots: Any) -> dict[int, Any]:
    known: dict[int, Any] = vars(compiler).setdefault("_ewkb_meetings", {})
    for root in roots:
        known[id(root)] = known.get(id(root)) or (root, types_in(root))
    return known


def _shared(bind: Any, compiler: Any) -> Any:
    """The uses of a named parameter get one value, so it has to suit them all."""
    earlier = getattr(compiler.binds.get(bind.key), "type", None)
    old, new = spatial_type(earlier), spatial_type(bind.type)
    if not hasattr(old, "srid") or old._geography != new._geography:
        return bind
    _refuse_several_srids(old, new)
    is_stricter = (old.srid, bool(old.geometry_type)) > (new.srid, bool(new.geometry_type))
    return private.retyped(bind, earlier) if is_stricter else bind


def _refuse_several_srids(*types: Any) -> None:
    if len(srids := sorted({getattr(spatial_type(each), "srid", 0) for each in types} - {0})) > 1:
        raise CompileError(
            f"one parameter meets the SRIDs {srids}; give each a parameter of its own"
        )
