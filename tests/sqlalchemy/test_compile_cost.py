"""What our hooks add to compiling grows with the statement, and no faster. Calls are counted."""

import sys

import pytest
import sqlalchemy as sa
from sqlalchemy.orm import aliased, registry

from ewkb.sqlalchemy import GEOMETRY

WKT = "POINT(1 2)"


def chained_ctes(table, size):
    for _ in range(size):
        is_there = sa.func.nullif(table.c.g, WKT).is_(None)
        table = sa.select(table).where(table.c.s == "a", is_there).cte()
    return sa.select(table)


def a_text_through_conditionals(table, size):
    for _ in range(size):
        text = sa.func.coalesce(table.c.s, "x").label("s")
        table = sa.select(text, table.c.g).where(table.c.s == "a").cte()
    return sa.select(table)


def nested_entities(table, size):
    entity = cls = type("Row", (), {})
    registry().map_imperatively(cls, table)
    for _ in range(size):
        inner = sa.select(entity).where(sa.func.nullif(entity.g, WKT).is_(None))
        entity = aliased(cls, inner.subquery())
    return sa.select(entity)


def nested_cases(table, size):
    value = table.c.g
    for n in range(size):
        value = sa.case((table.c.s == str(n), WKT), else_=value)
    return sa.select(value)


def nested_calls(table, size):
    value = table.c.g
    for _ in range(size // 2):
        value = sa.func.ST_Buffer(value, 1)
    return sa.select(table.c.s).where(value == WKT)


def calls_to_compile(statement, dialect):
    calls, earlier = [], sys.getprofile()
    sys.setprofile(lambda frame, event, argument: event == "call" and calls.append(None))
    try:
        statement.compile(dialect=dialect)
    finally:
        sys.setprofile(earlier)
    return len(calls)


@pytest.mark.parametrize("plugins", [[], ["ewkb"]], ids=["unregistered", "registered"])
@pytest.mark.parametrize("type_", [sa.Text(), GEOMETRY("Point", 4326)], ids=["text", "geometry"])
@pytest.mark.parametrize(
    "build",
    [chained_ctes, a_text_through_conditionals, nested_entities, nested_cases, nested_calls],
)
def test_each_part_of_a_statement_costs_the_same(build, type_, plugins):
    dialect = sa.create_engine("postgresql+psycopg://", plugins=plugins).dialect

    def cost(size):
        columns = sa.Column("s", sa.Text, primary_key=True), sa.Column("g", type_)
        return calls_to_compile(build(sa.Table("t", sa.MetaData(), *columns), size), dialect)

    _, small, medium, large = map(cost, (2, 2, 12, 22))  # the first fills caches
    assert large - medium < 1.2 * (medium - small)
