"""Files for the tests, written by GDAL."""

import shutil
import subprocess
import warnings
from contextlib import contextmanager

import pyarrow as pa
import pyogrio

import ewkb
from ewkb.files import FileWarning
from tests.support import left_out


def make(path, texts, crs="EPSG:4326", kind="Unknown", columns=None, **options):
    shapes = pa.array([text and ewkb.from_wkt(text).wkb for text in texts], pa.binary())
    table = pa.table({**(columns or {"n": range(len(texts))}), "g": shapes})
    pyogrio.write_arrow(table, path, geometry_name="g", geometry_type=kind, crs=crs, **options)
    return path


def texts(conn, table="t", column="geom"):
    return column_of(conn, f"ST_AsEWKT({column})", table)


def column_of(conn, expression, table="t"):
    return [row[0] for row in conn.execute(f"SELECT {expression} FROM {table} ORDER BY ctid")]


def ogr2ogr(*arguments):
    if not shutil.which("ogr2ogr"):
        left_out("ogr2ogr is missing (Debian's gdal-bin)")
    subprocess.run(["ogr2ogr", *map(str, arguments)], check=True, capture_output=True)


@contextmanager
def noted():
    """Yield a list that has the text of each `FileWarning` after the block."""
    notes = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield notes
    notes += [str(each.message) for each in caught if each.category is FileWarning]
