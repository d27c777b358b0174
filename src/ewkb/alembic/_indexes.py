"""Compare spatial indexes. Alembic compares their text without casts, and none of their options."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

from alembic.autogenerate.api import AutogenContext
from alembic.operations import ops
from sqlalchemy import Column, Connection, Index, Table, UnaryExpression, literal_column, text
from sqlalchemy.sql import operators

from ewkb._orm import spatial_type
from ewkb._postgis import decoded
from ewkb.alembic._expressions import (
    are_same,
    planned,
    table_name,
    to_sql,
    uses_postgis,
    without_parameters,
)

_KEYS_QUERY = """
SELECT c.opcname::text, CASE WHEN c.opcdefault THEN ''
    WHEN pg_catalog.pg_opclass_is_visible(c.oid) THEN pg_catalog.quote_ident(c.opcname)
    ELSE c.opcnamespace::regnamespace::text || '.' || pg_catalog.quote_ident(c.opcname) END,
    key.flags & 3
FROM pg_catalog.pg_index i JOIN pg_catalog.pg_class x ON x.oid = i.indexrelid,
    unnest(i.indclass::oid[], i.indoption::int2[]) WITH ORDINALITY key(class, flags, place)
    JOIN pg_catalog.pg_opclass c ON c.oid = key.class
WHERE i.indrelid = CAST(CAST(:table AS text) AS regclass) AND x.relname = :index ORDER BY key.place
"""
_ORDERS = ("", "DESC NULLS LAST", "NULLS FIRST", "DESC")


class _Key(NamedTuple):
    """What reflection leaves out of a stored index's column or expression."""

    operator_class: str
    written_class: str  # "" for the default one
    order: int  # a place in _ORDERS


def is_same_index(conn: Connection, stored: Index, modelled: Index) -> bool | None:
    """None leaves the answer to Alembic."""
    table = stored.table
    assert table is not None
    if not _is_spatial(conn, stored) or _shape(stored) != _shape(modelled):
        return None
    # An index that names no method is not taken as a wish for a B-tree.
    method = _option(modelled, "using")
    if method and method.lower() != (_option(stored, "using") or "btree"):
        return False
    if _names_an_operator_class_of_another_type(stored, modelled):
        return False
    old, new = ([*_keys_sql(conn, index), _condition(conn, index)] for index in (stored, modelled))
    answers = [a == b or are_same(conn, table, a, b) for a, b in zip(old, new, strict=True)]
    # A condition that the table cannot answer yet is another one too.
    if answers[-1] is not True and planned(conn, table, old[-1]):
        return False
    if None in answers:  # such as text with an operator class in it
        return None
    return all(answers) and all(
        _is_same_key(key, expression, _option(modelled, "ops") or {})
        for key, expression in zip(_keys(conn, stored), modelled.expressions, strict=False)
    )


def compare_indexes(
    context: AutogenContext, group: ops.ModifyTableOps, stored: Table, modelled: Table | None
) -> None:
    """Replace the indexes whose change Alembic has missed, and let a downgrade restore each."""
    conn = context.connection
    assert conn is not None
    drops = {
        op.index_name: at for at, op in enumerate(group.ops) if isinstance(op, ops.DropIndexOp)
    }
    parents: Any = {"table_name": stored.name, "schema_name": stored.schema}
    for old in reflected_indexes(stored):
        if (name := str(old.name)) in drops:
            if _is_spatial(conn, old):
                group.ops[drops[name]] = drop_index(conn, old)
        elif (
            modelled is not None
            and (new := named_alike(context, old, modelled)) is not None
            and is_same_index(conn, old, new) is False
            and context.run_name_filters(name, "index", parents)
            and context.run_object_filters(new, name, "index", False, old)
        ):
            group.ops += [drop_index(conn, old), ops.CreateIndexOp.from_index(new)]


def drop_index(conn: Connection, stored: Index) -> ops.DropIndexOp:
    """Return a drop whose reverse makes the same index."""
    create = ops.CreateIndexOp.from_index(stored)
    columns: list[Any] = []
    classes: dict[str, str] = {}
    for key, expression in zip(_keys(conn, stored), stored.expressions, strict=False):
        bare = _split_order(expression)[0]
        if isinstance(bare, Column) and not key.order:
            columns.append(expression)
            classes |= {bare.name: key.written_class} if key.written_class else {}
        else:
            parts = (to_sql(conn, bare), key.written_class, _ORDERS[key.order])
            columns.append(literal_column(" ".join(filter(None, parts))))
    create.columns = columns
    create.kw.pop("postgresql_ops", None)
    create.kw |= {"postgresql_ops": classes} if classes else {}
    if isinstance(where := _option(stored, "where"), str):
        create.kw["postgresql_where"] = without_parameters(where)
    return create.reverse()


def reflected_indexes(table: Table) -> list[Index]:
    """Alembic's comparison leaves each on the table twice."""
    by_name = {str(index.name): index for index in table.indexes}
    return [by_name[name] for name in sorted(by_name)]


def named_alike(context: AutogenContext, index: Index, table: Table) -> Index | None:
    name = context.dialect.identifier_preparer.format_constraint  # it shortens a long name
    return next((each for each in table.indexes if each.name and name(each) == name(index)), None)


def _keys(conn: Connection, stored: Index) -> list[_Key]:
    assert stored.table is not None
    values = {"table": table_name(conn, stored.table), "index": stored.name}
    return [_Key(*map(decoded, row)) for row in conn.execute(text(_KEYS_QUERY), values)]


def _keys_sql(conn: Connection, index: Index) -> list[str]:
    return [to_sql(conn, _split_order(each)[0]) for each in index.expressions]


def _condition(conn: Connection, index: Index) -> str:
    where = _option(index, "where")
    return "true" if where is None else to_sql(conn, where)


def _is_same_key(stored: _Key, modelled: Any, classes: dict[str, str]) -> bool:
    if named := classes.get(getattr(modelled, "key", "")):
        bare = re.sub(r'^.*\.|"', "", named.partition("(")[0]).strip()
        has_its_class = bare.lower() == stored.operator_class.lower()
    else:
        has_its_class = not stored.written_class
    return has_its_class and _split_order(modelled)[1] == stored.order


def _split_order(expression: Any) -> tuple[Any, int]:
    modifiers = set()
    while isinstance(expression, UnaryExpression) and expression.modifier:
        modifiers.add(expression.modifier)
        expression = expression.element
    descends = operators.desc_op in modifiers
    nulls_first = operators.nulls_first_op in modifiers or (
        descends and operators.nulls_last_op not in modifiers
    )
    return expression, descends + 2 * nulls_first


def _is_spatial(conn: Connection, index: Index) -> bool:
    assert index.table is not None
    if any(map(uses_postgis, [*_keys_sql(conn, index), _condition(conn, index)])):
        return True
    is_plain = all(isinstance(_split_order(each)[0], Column) for each in index.expressions)
    columns = index.columns if is_plain else index.table.columns
    return any(spatial_type(each.type) for each in columns)


def _shape(index: Index) -> tuple[object, ...]:
    return bool(index.unique), len(index.expressions), bool(_option(index, "nulls_not_distinct"))


def _option(index: Index, name: str) -> Any:
    return index.dialect_kwargs.get(f"postgresql_{name}")


def _names_an_operator_class_of_another_type(stored: Index, modelled: Index) -> bool:
    """Such an index cannot follow its column from geometry to geography."""
    old, new = (
        [type_._sql_name() for each in index.columns if (type_ := spatial_type(each.type))]
        for index in (stored, modelled)
    )
    return bool(_option(stored, "ops") or _option(modelled, "ops")) and bool(old) and old != new
