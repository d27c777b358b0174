"""Helpers that the tests share."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
from ctypes.util import find_library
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
    """Leave out a test that needs a tool which the machine lacks. On Linux, CI has them all."""
    if os.environ.get("CI") and sys.platform == "linux":
        pytest.fail(reason)
    pytest.skip(f"left out: {reason}")


def need_geodjango():
    try:
        for name in ("gdal", "geos_c"):
            ctypes.CDLL(find_library(name) or name)  # under qemu, what is found is the host's
    except OSError:
        left_out("GeoDjango needs GDAL and GEOS")


def not_on_windows(reason):
    return pytest.mark.skipif(os.name == "nt", reason=f"on Windows, {reason}")


def only_on_windows(reason):
    return pytest.mark.skipif(os.name != "nt", reason=f"only on Windows {reason}")


def ctrl_c_after(seconds):
    """Return a timer, not yet started, that sends SIGINT to this thread."""
    if os.name == "nt":
        return threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    return threading.Timer(seconds, signal.pthread_kill, [threading.get_ident(), signal.SIGINT])


def create_table(bind, *types, name="t", **options):
    """Create a table with an id and a column of each type, named g, h and so on."""
    import sqlalchemy as sa

    columns = [
        sa.Column(label, type_, **options) for label, type_ in zip("ghij", types, strict=False)
    ]
    table = sa.Table(name, sa.MetaData(), sa.Column("id", sa.Integer, primary_key=True), *columns)
    table.create(bind)
    return table
