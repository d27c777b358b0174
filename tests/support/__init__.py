"""Helpers that the tests share."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def one(conn, query, params=None, **options):
    """Return the first value of the first row."""
    return conn.execute(query, params, **options).fetchone()[0]


def engine_url(url, driver="psycopg"):
    return url.replace("postgresql://", f"postgresql+{driver}://", 1)


def run_python(code, *arguments, **options):
    """Run code in a new interpreter and return what it printed."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def left_out(reason):
    """Leave out a test that needs a tool which the machine lacks. CI has them all."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(f"left out: {reason}")


def create_table(bind, *types, name="t", **options):
    """Create a table with an id and a column of each type, named g, h and so on."""
    import sqlalchemy as sa

    columns = [
        sa.Column(label, type_, **options) for label, type_ in zip("ghij", types, strict=False)
    ]
    table = sa.Table(name, sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True), *columns)
    table.create(bind)
    return table
