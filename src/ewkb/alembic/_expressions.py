"""Ask PostgreSQL whether two expressions are the same. It rewrites what a model gives it."""

from __future__ import annotations

import json
import re
from contextlib import nullcontext
from typing import Any

from sqlalchemy import (
    CheckConstraint,
    Column,
    Computed,
    Connection,
    DefaultClause,
    Table,
    TextClause,
    literal,
    text,
)
from sqlalchemy.exc import DBAPIError

from ewkb.sqlalchemy import func

_FUNCTIONS = {name.lower() for name in dir(func) if not name.startswith("_")}


def to_sql(conn: Connection, expression: Any) -> str:
    """Return SQL as the server gets it."""
    if isinstance(expression, str):  # as `postgresql_where` may be
        return expression.replace(r"\:", ":")
    parameters: Any = expression.get_children() if isinstance(expression, TextClause) else ()
    if any(each.required for each in parameters):
        # Reflection makes `text()` of the server's SQL, which takes `:b` in "a :b" for a parameter.
        expression = text(without_parameters(expression.text))
    options = {"literal_binds": True, "include_table": False}
    return unescaped(conn, str(expression.compile(dialect=conn.dialect, compile_kwargs=options)))


def unescaped(conn: Connection, sql: str) -> str:
    return sql.replace("%%", "%") if conn.dialect.paramstyle in ("format", "pyformat") else sql


def without_parameters(sql: str) -> str:
    """Escape what `text()` would take for a parameter. A repeat changes nothing."""
    return re.sub(r"(?<![:\w\\]):(?=\w)", r"\\:", sql)


def table_name(conn: Connection, table: Table) -> str:
    return unescaped(conn, conn.dialect.identifier_preparer.format_table(table))


def quoted(conn: Connection, name: str) -> str:
    return unescaped(conn, conn.dialect.identifier_preparer.quote(name))


def uses_postgis(sql: str) -> bool:
    """Return whether SQL names a function or a type of PostGIS, which may not be there yet."""
    code = re.sub(r"""'[^']*'|"[^"]*\"""", "", sql)
    is_cast = re.search(r"(?i)(::|\bAS\s)\s*(\w+\.)?geo(metry|graphy)\b", code)
    return bool(is_cast) or not _FUNCTIONS.isdisjoint(re.findall(r"\b(\w+)\s*\(", code.lower()))


def default_of(conn: Connection, column: Column[Any]) -> str | None:
    """Return the SQL of a column's default or of its generation."""
    default = column.server_default
    if isinstance(default, Computed):
        return to_sql(conn, default.sqltext)
    if not isinstance(default, DefaultClause):
        return None
    return to_sql(conn, literal(default.arg) if isinstance(default.arg, str) else default.arg)


def checks_of(table: Table) -> list[CheckConstraint]:
    own = (each for column in table.columns for each in column.constraints)
    return [each for each in {*table.constraints, *own} if isinstance(each, CheckConstraint)]


def as_type(conn: Connection, sql: str, type_: Any) -> str:
    return f"CAST(({sql}) AS {unescaped(conn, type_.compile(conn.dialect))})"


def are_same(conn: Connection, table: Table, first: str, second: str) -> bool | None:
    """None means that the server takes at least one of them for no expression over `table`."""
    forms = planned(conn, table, first, second)
    return None if forms is None else forms[0] == forms[1]


def planned(conn: Connection, table: Table, *expressions: str) -> list[str] | None:
    """Return the planner's form of each, in which constants are computed. No row is read."""
    listed = ", ".join(f"({each})" for each in expressions)
    query = f"EXPLAIN (VERBOSE, FORMAT JSON) SELECT {listed} FROM ONLY {table_name(conn, table)}"
    in_autocommit = getattr(conn.connection.dbapi_connection, "autocommit", False)
    try:
        with nullcontext() if in_autocommit else conn.begin_nested():
            result = conn.exec_driver_sql(query, execution_options={"no_parameters": True})
            plan: Any = result.scalar()
    except DBAPIError as error:
        if error.connection_invalidated:
            raise
        return None
    output: list[str] = (plan if isinstance(plan, list) else json.loads(plan))[0]["Plan"]["Output"]
    return output
