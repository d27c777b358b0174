"""All that this package knows of SQLAlchemy beyond its public interface, and why it has to.

tests/sqlalchemy/test_private.py fails by name when one of these goes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

from sqlalchemy import (
    BindParameter,
    ClauseElement,
    Engine,
    Index,
    Insert,
    TypeDecorator,
    Update,
    column,
    tuple_,
    values,
)
from sqlalchemy.exc import CompileError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.base import SchemaEventTarget
from sqlalchemy.sql.cache_key import NO_CACHE
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.types import TypeEngine

Compiler: Any = SQLCompiler  # its methods have no annotations


def root_engine(engine: Engine) -> Engine:
    """`execution_options()` makes a view of an engine, whose listeners the engine does not call."""
    while hasattr(engine, "_proxied"):
        engine = engine._proxied
    return engine


def is_from_column_flag(index: Index) -> bool:
    """Nothing else tells the index of `index=True` from a B-tree that was asked for."""
    return index._column_flag


def referrers(target: Any) -> list[Any]:
    """Only the metadata knows the foreign keys that name a column."""
    found: list[Any] = []
    target._setup_on_memoized_fks(found.append)
    return [key.parent for key in found]


def variants_of(type_: TypeEngine[Any]) -> Mapping[str, TypeEngine[Any]]:
    """`with_variant` has no getter."""
    return getattr(type_, "_variant_mapping", {})


class Hooks(SchemaEventTarget):
    """What SQLAlchemy tells a type, or asks of it, only by private names."""

    def _set_parent(self, parent: SchemaEventTarget, **kw: Any) -> None:
        """The public event does not reach the copies of a type inside an ARRAY or a decorator."""
        self._attached_to(parent)

    def _attached_to(self, column: object) -> None:
        """Fit the column to this type."""

    @cached_property
    def _static_cache_key(self) -> Any:
        """SQLAlchemy's holds only the attributes that are named as arguments of `__init__`."""
        held = {k: v for k, v in vars(self).items() if k not in _MEMOS}
        held |= {f"on {name}": each for name, each in variants_of(self).items()}  # type: ignore[arg-type]
        key = (type(self), *((name, key_of(held[name])) for name in sorted(held)))
        return (object(),) if getattr(self, "cache_ok", None) is False else key


_MEMOS = {*dir(TypeEngine), *dir(SchemaEventTarget)}


def key_of(value: Any) -> Any:
    """A parameter's key takes "do not cache" for one more key, so that has to equal no other."""
    key = value._static_cache_key if isinstance(value, TypeEngine) else value
    try:
        hash(key)
    except TypeError:
        return object()
    return object() if key is NO_CACHE else key


def without_cache_key(type_: Any) -> Any:
    vars(type_).pop("_static_cache_key", None)
    return type_


def add_to_cache_key(decorator: Any, name: str) -> None:
    """The key of a decorator leaves out its `impl`, which it may make of any arguments."""

    def key(self: Any) -> Any:
        return (key_of(super(decorator, self)._static_cache_key), key_of(self.impl))

    is_impl = name == "impl" and issubclass(decorator, TypeDecorator)
    if is_impl and "_static_cache_key" not in vars(decorator):
        decorator._static_cache_key = memo = cached_property(key)
        memo.__set_name__(decorator, "_static_cache_key")


def ask_for_processors(type_: Any, dialect: Any, *, literal: bool) -> None:
    """The dialect keeps the answers, and gives them whenever SQLAlchemy asks later."""
    type_._cached_bind_processor(dialect)
    if literal:
        type_._cached_literal_processor(dialect)


def process_as(wrapper: Any, inner: TypeEngine[Any]) -> None:
    """A domain has no processors, and a subclass of it would be written into migrations."""
    vars(wrapper)["_gen_dialect_impl"] = inner.dialect_impl
    vars(wrapper)["operator_classes"] = getattr(inner, "operator_classes", None)  # from 2.1 on


_watched: dict[Any, tuple[Any, Any]] = {}


def before_compiling(cls: Any, watch: Callable[..., None]) -> None:
    """`@compiles` has one place for a class, which is the application's: this goes around that."""
    usual = cls._compiler_dispatch
    compiles(cls, "ewkb")(watch)  # so that later ones only add to its table
    table = cls._compiler_dispatcher
    known = dict(table.specs)

    def dispatch(item: Any, compiler: Any, **kw: Any) -> Any:
        watch(item, compiler, **kw)
        # Even a table without entries would reword an error.
        return (usual if table.specs == known else table)(item, compiler, **kw)

    cls._compiler_dispatch = dispatch
    _watched[cls] = dispatch, watch


def check_watches() -> None:
    """`deregister` takes ours away too, and values of this statement may be written already."""
    lost = {cls: watch for cls, (ours, watch) in _watched.items() if cls._compiler_dispatch != ours}
    for cls, watch in lost.items():
        before_compiling(cls, watch)
    if lost:
        raise CompileError(
            f"ewkb's compiler hook on {next(iter(lost)).__name__} had been removed, so values might"
            " go unconverted; it is back, so run the statement again"
        )


def expressions_of(item: Any) -> list[Any]:
    """Return the SQL in a check, a generated column, an exclusion or a CREATE INDEX."""
    item = getattr(item, "element", item)
    found = [getattr(item, name, None) for name in ("sqltext", "where")]
    found += [each[0] for each in getattr(item, "_render_exprs", ())]
    found += [*getattr(item, "expressions", ()), *getattr(item, "dialect_kwargs", {}).values()]
    return [each for each in found if isinstance(each, ClauseElement)]


class Placeholders(Compiler):  # type: ignore[misc]
    """Lets `named` choose a placeholder's name, and `expanded` rewrite those of a list."""

    def _truncate_bindparam(self, bind: Any) -> str:
        name: str = self.named(bind, super()._truncate_bindparam(bind))
        self.bind_names[bind] = name
        return name

    def _literal_execute_expanding_parameter(self, name: str, bind: Any, *a: Any, **kw: Any) -> Any:
        values, text = super()._literal_execute_expanding_parameter(name, bind, *a, **kw)
        return values, self.expanded(bind, text) if values else text


def retyped(bind: BindParameter[Any], type_: Any, *, whole: bool = False) -> BindParameter[Any]:
    """`type_coerce` would rename the parameter, and leave a list to be expanded."""
    bind = bind._clone(maintain_key=True)
    bind.type, bind.expanding = type_, bind.expanding and not whole
    return bind


def identity_of(bind: BindParameter[Any]) -> tuple[str, type]:
    """It is the same for the copies that the ORM makes, but not for one that a column has typed."""
    return bind._identifying_key, type(bind.type)


def assignments(node: Any) -> Iterator[tuple[Any, Any]]:
    """Yield the columns of an INSERT or UPDATE with the SQL that they get, also ON CONFLICT."""
    if not isinstance(node, (Insert, Update)):
        return
    columns, conflict = node.table.c, getattr(node, "_post_values_clause", None)
    rows = [node._values, vars(node).get("_ordered_values")]
    rows += [getattr(conflict, "update_values_to_set", None)]
    for row in (row for given in node._multi_values for row in given):
        rows.append(row if isinstance(row, Mapping) else zip(columns, row, strict=False))
    for key, value in (pair for row in rows for pair in dict(row or ()).items()):
        if isinstance(value, ClauseElement):
            yield columns.get(key) if isinstance(key, str) else key, value
    if node._select_names:
        yield tuple_(*map(columns.get, node._select_names)), node.select
    yield None, getattr(conflict, "update_whereclause", None)


def cells_of(given: Any) -> list[Any]:
    """`values()` has no getter for its data."""
    place = given.table.c.keys().index(given.key)
    return [row[place] for rows in given.table._data for row in rows]


def table_of(scalar: Any) -> Any:
    """Return the `values()` that `in_` has made an expression of."""
    table = values(*(column(each.name, each.type) for each in scalar._column_args))
    return table.data([row for rows in scalar._data for row in rows])


def row_of(entity: Any) -> Any:
    """Without the mark, a SELECT of it would go without the criteria of the mapped class."""
    table = entity.__clause_element__()
    return table.table_valued()._set_propagate_attrs(table._propagate_attrs)


class _Unevaluable(str):
    """Visitors look a visit name up as a key. Only the ORM's evaluator formats it."""

    def __format__(self, spec: str) -> str:
        return "spatial_column"


def keep_from_evaluation(column: Any) -> None:
    """Make a session ask which rows an UPDATE or DELETE has hit: Python's `==` is not PostGIS's.

    A tuple gives a type no say in its comparisons, so this is the one place that covers them all.
    """
    vars(column)["__visit_name__"] = _Unevaluable("column")


def evaluable(expression: Any) -> Any:
    """Undo that for one use of a mapped attribute."""
    if "__visit_name__" in vars(expression) and expression._annotations:
        expression = expression._annotate({})
        del vars(expression)["__visit_name__"]
    return expression


def is_cast_of_parameter(compile_options: Mapping[str, Any]) -> bool:
    """Tell the `::type` behind a parameter from a column's definition and from `cast()`."""
    return "identifier_preparer" in compile_options and "type_expression" not in compile_options
