"""All that this package knows of SQLAlchemy beyond its public interface, and why it has to.

tests/sqlalchemy/test_private.py fails by name when one of these goes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property, partial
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

    def _cached_bind_processor(self: Any, dialect: Any) -> Any:
        """Only the outermost type of a parameter is asked by these two names."""
        with self._outermost(dialect):
            return TypeEngine._cached_bind_processor(self, dialect)

    def _cached_literal_processor(self: Any, dialect: Any) -> Any:
        with self._outermost(dialect):
            return TypeEngine._cached_literal_processor(self, dialect)

    @cached_property
    def _static_cache_key(self) -> Any:
        """SQLAlchemy's holds only the attributes that are named as arguments of `__init__`."""
        held = {k: v for k, v in vars(self).items() if k not in _MEMOS}
        held |= {f"on {name}": each for name, each in variants_of(self).items()}  # type: ignore[arg-type]
        key = (type(self), *((name, _key_of(held[name])) for name in sorted(held)))
        return (object(),) if getattr(self, "cache_ok", None) is False else key


_MEMOS = {*dir(TypeEngine), *dir(SchemaEventTarget)}


def _key_of(value: Any) -> Any:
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


def lend_hooks(impl: Any, decorator: Any, name: str) -> None:
    """Give a class whose `impl` is ours what SQLAlchemy does not pass on to an `impl`.

    That is being the outermost type, a say in a tuple, and a part in the cache key.
    """
    if name != "impl" or not issubclass(decorator, TypeDecorator):
        return

    def key(self: Any) -> Any:
        return (_key_of(super(decorator, self)._static_cache_key), _key_of(self.impl))

    def coerce(self: Any, op: Any, value: Any) -> Any:
        chosen = super(decorator, self).coerce_compared_value(op, value)
        return impl._compared_as(chosen, op)

    if "coerce_compared_value" not in vars(decorator):
        decorator.coerce_compared_value = coerce
    for hook in ("_cached_bind_processor", "_cached_literal_processor", "_outermost"):
        setattr(decorator, hook, getattr(impl, hook))
    if "_static_cache_key" not in vars(decorator):
        decorator._static_cache_key = memo = cached_property(key)
        memo.__set_name__(decorator, "_static_cache_key")


def adapted_types(dialect: Any, method: str) -> list[tuple[Any, bool]]:
    """Return the types that a dialect has met, and whether it has their processor already.

    A decorator tells nothing to the type that it picks, and only this holds the two together.
    """
    # Other threads add to it. `copy()` allocates midway, where a collection may drop an entry.
    memos = list(dialect._type_memos.data.values())
    return [(memo["impl"], method.removesuffix("_processor") in memo) for memo in memos]


def process_as(wrapper: Any, inner: TypeEngine[Any]) -> None:
    """A domain has no processors, and a subclass of it would be written into migrations."""
    vars(wrapper)["_gen_dialect_impl"] = inner.dialect_impl
    vars(wrapper)["operator_classes"] = getattr(inner, "operator_classes", None)  # from 2.1 on


def compile_with(item: Any, compile_item: Any) -> None:
    """`@compiles` is for a whole class, and a column's type hears nothing of its compilation."""
    vars(item)["_compiler_dispatch"] = partial(compile_item, item)


def compile_as_usual(item: Any, compiler: Any, **kw: Any) -> str:
    return str(type(item)._compiler_dispatch(item, compiler, **kw))


def replace_in_rows(compiler: Any, old: str, new: str) -> None:
    """An INSERT of many rows keeps two more copies of the text of its VALUES."""
    if kept := compiler._insertmanyvalues:
        cells = [(*c[:2], c[2].replace(old, new), *c[3:]) for c in kept.insert_crud_params]
        row = kept.single_values_expr.replace(old, new)
        compiler._insertmanyvalues = kept._replace(single_values_expr=row, insert_crud_params=cells)


class Expanding(Compiler):  # type: ignore[misc]
    """Lets `expanded` rewrite the placeholders of a list, which are made at each execution."""

    def _literal_execute_expanding_parameter(self, name: str, bind: Any, *a: Any, **kw: Any) -> Any:
        values, text = super()._literal_execute_expanding_parameter(name, bind, *a, **kw)
        return values, self.expanded(bind, text) if values else text


def retyped(bind: BindParameter[Any], type_: Any, *, whole: bool = False) -> BindParameter[Any]:
    """`type_coerce` would rename the parameter, and leave a list to be expanded."""
    bind = bind._clone(maintain_key=True)
    bind.type, bind.expanding = type_, bind.expanding and not whole
    return bind


def identity_of(bind: BindParameter[Any]) -> str:
    """It is the same for the copies that the ORM and `type_coerce` make."""
    return bind._identifying_key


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
