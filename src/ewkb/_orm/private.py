"""All that this package knows of SQLAlchemy beyond its public interface, and why it has to.

tests/sqlalchemy/test_private.py fails by name when one of these goes.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from itertools import takewhile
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
from sqlalchemy.exc import CompileError, InvalidRequestError
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.orm import bulk_persistence
from sqlalchemy.sql import visitors
from sqlalchemy.sql.base import SchemaEventTarget
from sqlalchemy.sql.cache_key import NO_CACHE
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.types import TypeEngine

from ewkb._errors import warn

Compiler: Any = SQLCompiler  # its methods have no annotations
BindKey = tuple[str, type]


def root_engine(engine: Engine) -> Engine:
    """Return the engine behind a view from `execution_options()`, whose listeners it skips."""
    while hasattr(engine, "_proxied"):
        engine = engine._proxied
    return engine


def is_from_column_flag(index: Index) -> bool:
    """Return whether `index=True` made this index. Nothing public distinguishes it."""
    return index._column_flag


def referrers(target: Any) -> list[Any]:
    """Return the columns whose foreign keys name this one, which only the metadata knows."""
    found: list[Any] = []
    target._setup_on_memoized_fks(found.append)
    return [key.parent for key in found]


def variants_of(type_: TypeEngine[Any]) -> Mapping[str, TypeEngine[Any]]:
    """Return what `with_variant` has set, by dialect. It has no getter."""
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
        """Key on every attribute. SQLAlchemy's has only those that are arguments of `__init__`."""
        held = {k: v for k, v in vars(self).items() if k not in _MEMOS}
        held |= {f"on {name}": each for name, each in variants_of(self).items()}  # type: ignore[arg-type]
        key = (type(self), *((name, key_of(held[name])) for name in sorted(held)))
        return (object(),) if getattr(self, "cache_ok", None) is False else key


_MEMOS = {*dir(TypeEngine), *dir(SchemaEventTarget)}


def key_of(value: Any) -> Any:
    """Return the cache key of a type or an attribute. If it has none, one that equals no other."""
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
    """Make a decorator class's cache key include its `impl`, which SQLAlchemy leaves out."""

    def key(self: Any) -> Any:
        return (key_of(super(decorator, self)._static_cache_key), key_of(self.impl))

    is_impl = name == "impl" and issubclass(decorator, TypeDecorator)
    if is_impl and "_static_cache_key" not in vars(decorator):
        decorator._static_cache_key = memo = cached_property(key)
        memo.__set_name__(decorator, "_static_cache_key")


def ask_for_processors(type_: Any, dialect: Any, *, literal: bool) -> None:
    """Make a type's processors now. The dialect caches them for when SQLAlchemy asks."""
    type_._cached_bind_processor(dialect)
    if literal:
        type_._cached_literal_processor(dialect)


def process_as(wrapper: Any, inner: TypeEngine[Any]) -> None:
    """Give a domain the processors of its type. A subclass would be written into migrations."""
    vars(wrapper)["_gen_dialect_impl"] = inner.dialect_impl
    vars(wrapper)["operator_classes"] = getattr(inner, "operator_classes", None)  # from 2.1 on


_watched: dict[Any, tuple[Any, Any]] = {}


def before_compiling(cls: Any, watch: Callable[..., None]) -> None:
    """Call `watch` before each `cls` is compiled, and leave `@compiles` to the application."""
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
    """Restore the hooks that `deregister` has removed, and fail the statement that missed them."""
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
    """Calls a subclass's `placeholder_name` for each parameter, and `expanded_list` for a list."""

    def _truncate_bindparam(self, bind: Any) -> str:
        name: str = self.placeholder_name(bind, super()._truncate_bindparam(bind))
        self.bind_names[bind] = name
        return name

    def _literal_execute_expanding_parameter(self, name: str, bind: Any, *a: Any, **kw: Any) -> Any:
        values, text = super()._literal_execute_expanding_parameter(name, bind, *a, **kw)
        return values, self.expanded_list(bind, text) if values else text


def retyped(bind: BindParameter[Any], type_: Any, *, whole: bool = False) -> BindParameter[Any]:
    """Copy a parameter with another type, under the same name. A `whole` list is not expanded."""
    bind = bind._clone(maintain_key=True)
    bind.type, bind.expanding = type_, bind.expanding and not whole
    return bind


def identity_of(bind: BindParameter[Any]) -> BindKey:
    """Return a key that the ORM's copies of a parameter share, but not one that a column typed."""
    return bind._identifying_key, type(bind.type)


def holds_loaded_keys(bind: BindParameter[Any]) -> bool:
    """Return whether this is the list of keys that `selectinload` has read. Only its name tells."""
    return bind.key == "primary_keys"


def newly_entered(compiler: SQLCompiler) -> list[object]:
    """Return the compiler's statement, and those that it has entered since the last call.

    The ORM compiles statements of its own making, which only the compiler's stack has.
    """
    stack: list[Any] = compiler.stack
    entries = list(takewhile(lambda entry: "ewkb" not in entry, reversed(stack)))
    for entry in entries:
        entry["ewkb"] = True
    return [compiler.statement, *(entry["selectable"] for entry in reversed(entries))]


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
    """Return the data in one column of a `values()`, which has no getter."""
    place = given.table.c.keys().index(given.key)
    return [row[place] for rows in given.table._data for row in rows]


def table_of(scalar: Any) -> Any:
    """Return the `values()` that `in_` has made an expression of."""
    table = values(*(column(each.name, each.type) for each in scalar._column_args))
    return table.data([row for rows in scalar._data for row in rows])


def row_of(entity: Any) -> Any:
    """Return the row of a mapped class, marked so that a SELECT of it has the class's criteria."""
    table = entity.__clause_element__()
    return table.table_valued()._set_propagate_attrs(table._propagate_attrs)


class _Unevaluable(str):
    """A visit name that only the ORM's evaluator fails to find, since it alone formats it."""

    def __format__(self, spec: str) -> str:
        return "spatial_column"


def keep_from_evaluation(column: Any) -> None:
    """Make a session ask which rows an UPDATE or DELETE has hit: Python's `==` is not PostGIS's.

    A tuple gives a type no say in its comparisons, so this is the one place that covers them all.
    """
    vars(column)["__visit_name__"] = _Unevaluable("column")


def fetch_instead_of_evaluating() -> None:
    """Let `synchronize_session="evaluate"` fall back to "fetch" for such a column."""
    names = vars(bulk_persistence)
    state = names.get("_BulkUDCompileState") or names["BulkUDCompileState"]  # 2.1, or 2.0
    usual = state._do_pre_synchronize_evaluate.__func__

    def evaluate(cls: Any, session: object, statement: Any, *rest: object) -> object:
        try:
            return usual(cls, session, statement, *rest)
        except InvalidRequestError:
            nodes = visitors.iterate(statement.whereclause)
            if not any(isinstance(each.__visit_name__, _Unevaluable) for each in nodes):
                raise
        warn('Python cannot evaluate a spatial comparison, so the session synchronizes by "fetch"')
        return cls._do_pre_synchronize_auto(session, statement, *rest)

    state._do_pre_synchronize_evaluate = classmethod(evaluate)


def evaluable(expression: Any) -> Any:
    """Undo `keep_from_evaluation` for one use of a mapped attribute."""
    if "__visit_name__" in vars(expression) and expression._annotations:
        expression = expression._annotate({})
        del vars(expression)["__visit_name__"]
    return expression


def is_cast_of_parameter(compile_options: Mapping[str, Any]) -> bool:
    """Return whether a type is compiled as a parameter's `::type`, not for DDL or `cast()`."""
    return "identifier_preparer" in compile_options and "type_expression" not in compile_options
