"""The compiler's hooks are on SQLAlchemy's classes, which the whole process shares."""

import subprocess
import sys

import pytest

START = """
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql
from sqlalchemy.ext.compiler import compiles, deregister

def written(statement):
    options = {"literal_binds": True}
    return str(statement.compile(dialect=postgresql.dialect(), compile_kwargs=options))
"""
OURS = """
from ewkb.sqlalchemy import GEOMETRY

g = sa.column("g", GEOMETRY("Point", 4326))
same = sa.func.nullif(g, "POINT(1 2)")
"""
# SELECT 'SRID=4326;POINT(1 2)'::geometry
STORED = "'0101000020E6100000000000000000F03F0000000000000040'::geometry"
THEIRS = """
@compiles(sa.BindParameter, *{})
def mark(bind, compiler, **kw):
    text = compiler.visit_bindparam(bind, **kw)
    remark = f" /* {{type(bind.type).__name__}} */"
    return text if kw.get("skip_bind_expression") else text + remark
"""


def printed(*parts):
    command = [sys.executable, "-W", "error::UserWarning", "-c", "\n".join((START, *parts))]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


@pytest.mark.parametrize("dialects", [(), ("postgresql",)])
@pytest.mark.parametrize("order", [1, -1], ids=["after", "before"])
def test_an_applications_own_hook_runs_beside_ours(dialects, order):
    parts = [OURS, THEIRS.format(dialects)][::order]
    assert printed(*parts, "print(written(same))") == [f"nullif(g, {STORED} /* String */)"]


def test_a_hook_that_was_removed_fails_one_statement_and_is_back():
    twice = """
deregister(sa.BindParameter)
for _ in range(2):
    try:
        print(written(sa.select(g).where(same.is_(None))).split("WHERE ")[1])
    except sa.exc.CompileError as error:
        print(error)
"""
    refusal, text = printed(OURS, twice)
    assert "hook on BindParameter had been removed" in refusal
    assert text == f"nullif(g, {STORED}) IS NULL"


def test_statements_without_our_types_are_compiled_as_without_us():
    show = """
import geoalchemy2

sqlite = sa.create_engine("sqlite://")
n, s = sa.column("n", sa.Integer), sa.column("s", sa.Text)
theirs, wkt = sa.column("g", geoalchemy2.Geometry("POINT", 4326)), "POINT(1 2)"
table = sa.Table("t", sa.MetaData(), sa.Column("s", sa.Text), sa.CheckConstraint(s != wkt))
for statement in (
    sa.select(sa.case({wkt: 1}, value=theirs), sa.func.nullif(theirs, wkt)),
    sa.select(n).where(sa.tuple_(n, theirs).in_([(1, wkt)]), sa.tuple_(n, s) != (1, wkt)),
    sa.select(n).where(sa.literal(wkt) == sa.func.ST_SetSRID(s, 4326)),
    sa.select(-sa.literal(1), sa.literal(wkt)),
    table.insert().values(s=sa.case((sa.true(), wkt))),
    sa.schema.CreateTable(table),
):
    compiled = statement.compile(dialect=postgresql.dialect())
    print(compiled, type(compiled))
    for each in (*getattr(compiled, "bind_names", ()), *(compiled._result_columns or ())):
        print(type(each.type))
index = sa.Index("i", sa.func.f(table.c.s, postgresql.array([1])))
try:
    sa.schema.CreateIndex(index).compile(sqlite)
except sa.exc.CompileError as error:
    print(error.element_type)
"""
    alone = printed(show)
    assert "array" in alone[-1]
    assert printed("import ewkb.sqlalchemy", show) == alone
