"""Each private thing of Alembic that `ewkb.alembic._private` relies on."""

from contextlib import contextmanager

import pytest
import sqlalchemy as sa
from alembic.autogenerate import renderers
from alembic.autogenerate.api import AutogenContext
from alembic.migration import MigrationContext
from alembic.operations import Operations, ops

from ewkb import Point
from ewkb.alembic import _private
from tests.sqlalchemy.test_wrapped_types import BERLIN, Reprojected, transformed
from tests.support import create_table, engine_url


@pytest.fixture
def context():
    options = {"sqlalchemy_module_prefix": "sa.", "alembic_module_prefix": "op."}
    return AutogenContext(MigrationContext.configure(dialect_name="postgresql", opts=options))


def test_name_filters_and_object_filters(context):
    _private.add_filters(context, lambda name, *_: name == "a", lambda _, name, *__: name == "b")
    assert [context.run_name_filters(name, "table", {}) for name in "ab"] == [True, False]
    assert [context.run_object_filters(None, n, "table", True, None) for n in "ab"] == [False, True]


def test_repr_type(context):
    assert _private.render_any_type(sa.String(3), context) == "sa.String(length=3)"


def test_render_ddl_sql_expr(context):
    entered = []
    _private.render_sql_within(context, contextmanager(lambda: iter([entered.append(True)])))
    op = ops.CreateIndexOp("i", "t", [sa.func.lower(sa.column("a"))])
    assert ("lower(a)" in renderers.dispatch(op)(context, op), entered) == (True, [True])


def test_literal_bindparam_passes_through_the_columns_conversion(plain, url):
    engine = sa.create_engine(engine_url(url, "psycopg"))
    table = create_table(engine, Reprojected(Point, 3857))
    with engine.connect() as conn:
        op = Operations(MigrationContext.configure(conn))
        berlin, moved = op.inline_literal(BERLIN.ewkt), transformed(plain, 3857)
        op.execute(table.insert().values(g=berlin))
        for same in (table.c.g == berlin, sa.func.nullif(table.c.g, berlin).is_(None)):
            assert conn.scalar(sa.select(table.c.g).where(same)) == moved
        assert str(op.inline_literal("it's").compile(conn)) == "'it''s'"
    engine.dispose()
