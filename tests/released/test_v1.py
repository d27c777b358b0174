"""Hold this code to the fixtures in `v1`, which the first release made (commit cc6c6b5)."""

import json
import pickle
import warnings
from pathlib import Path

import pandas
import pytest
import sqlalchemy as sa
from alembic import command
from pandas.testing import assert_frame_equal
from sqlalchemy.dialects import postgresql

import ewkb
from ewkb.geopandas import read_frame, write_frame
from ewkb.sqlalchemy import GEOMETRY
from tests.released import cases
from tests.support import engine_url, one
from tests.support.migrations import Project

V1 = Path(__file__).with_name("v1")
CELLS = json.loads((V1 / "cells.json").read_text())


def unpickled(name):
    return pickle.loads((V1 / f"{name}.pickle").read_bytes())


def sqlalchemy_pickle(name):
    """SQLAlchemy's pickles hold its private state, so each series reads only its own."""
    return unpickled(f"{name}-sqlalchemy-{sa.__version__[:3]}")


def test_pickles_of_every_class_open():
    stored = {name: cases.described(value) for name, value in unpickled("values").items()}
    assert stored == {name: cases.described(value) for name, value in cases.values().items()}


def test_pickled_metadata_makes_its_table(url):
    table = sqlalchemy_pickle("metadata").tables["pinned"]
    wanted = cases.metadata().tables["pinned"]
    assert [repr(each.type) for each in table.c] == [repr(each.type) for each in wanted.c]
    with sa.create_engine(engine_url(url), poolclass=sa.NullPool).begin() as conn:
        table.create(conn)
        conn.execute(table.insert(), {"spot": "POINT(1 2)", "many": [ewkb.Point(1, 2, 3)]})
        row = conn.execute(table.select().where(table.c.spot == "POINT(1 2)")).one()
        assert (row.spot, row.many) == (ewkb.Point(1, 2, srid=4326), [ewkb.Point(1, 2, 3)])
        query = "SELECT count(*) FROM pg_indexes WHERE tablename = 'pinned' AND indexdef ~ 'gist'"
        assert conn.scalar(sa.text(query)) == 2


def test_pickled_expressions_compile_as_they_did():
    for expression, text in sqlalchemy_pickle("expressions"):
        assert str(expression.compile(dialect=postgresql.dialect())) == text


def test_generated_migrations_run_up_and_down(tmp_path, url):
    project = Project(tmp_path, url)
    for script in V1.glob("migration_*"):
        (tmp_path / "migrations/versions" / script.stem).write_text(script.read_text())
    metadata = project.config.attributes["target_metadata"] = cases.metadata()
    metadata.tables["pinned"].c.spot.type = GEOMETRY("PointZ", 3857)
    command.upgrade(project.config, "+1")
    project.sql("INSERT INTO pinned (spot) VALUES ('SRID=4326;POINT(0 0)')")
    command.upgrade(project.config, "head")
    command.check(project.config)
    assert project.sql("SELECT ST_AsEWKT(spot) FROM pinned") == [("SRID=3857;POINT(0 0 0)",)]
    command.downgrade(project.config, "base")
    assert project.sql("SELECT to_regclass('pinned')") == [(None,)]


def test_a_stored_table_is_read_in_its_dtypes_and_takes_its_frame_again(plain):
    plain.execute((V1 / "table.sql").read_text("utf-8"))
    frame = cases.frame()
    assert_frame_equal(read_frame(plain, "TABLE stored").to_wkb(), frame.to_wkb(), check_exact=True)
    write_frame(plain, "stored", frame, if_exists="append")
    assert one(plain, "SELECT count(DISTINCT stored::text) FROM stored") == len(frame)


def test_a_frame_makes_the_same_table(plain):
    query = """SELECT attname, format_type(atttypid, atttypmod), col_description(attrelid, attnum)
        FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0 ORDER BY attnum"""
    script = (V1 / "table.sql").read_text("utf-8")
    if pandas.__version__ < "3":  # which has no `str` dtype
        script = script.replace('"categories_dtype": "str"', '"categories_dtype": "object"')
    plain.execute(script)
    write_frame(plain, "made", cases.frame())
    made, stored = (plain.execute(query, [name]).fetchall() for name in ("made", "stored"))
    assert made == stored


@pytest.mark.parametrize("type_name", CELLS)
def test_a_type_is_read_in_the_same_dtype_and_cells(plain, type_name):
    plain.execute(cases.TYPES)
    wanted = CELLS[type_name]
    if pandas.__version__ < "3":
        wanted = [[dtype.replace("text", "object"), *cells] for dtype, *cells in wanted]
    with warnings.catch_warnings(action="error"):
        assert cases.cells(plain, type_name) == wanted
