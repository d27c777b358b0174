"""The core in several threads at once. On free-threaded Python they really run in parallel."""

import io
import json
import pickle
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psycopg

import ewkb
from ewkb.psycopg import copy_rows, register
from tests.support import ROOT, run_python

THREADS = 4
SHAPES = [
    "POINT Z (1.5 -2.25 3)",
    "LINESTRING(0.1 0.2,1e-9 1e20,3 4)",
    "MULTIPOLYGON(((0 0,9 0,9 9,0 0),(5 1,8 1,8 4,5 1)))",
    "GEOMETRYCOLLECTION(POINT(7 8),MULTILINESTRING((1 2,3 4)))",
]


def at_once(work):
    """Return `work(number)` of each thread."""
    barrier = threading.Barrier(THREADS)

    def run(number):
        barrier.wait()
        return work(number)

    with ThreadPoolExecutor(THREADS) as pool:
        return list(pool.map(run, range(THREADS)))


def test_no_module_switches_the_gil_on():
    source = ROOT / "src"
    names = [".".join(p.relative_to(source).with_suffix("").parts) for p in source.rglob("*.pxd")]
    # The warning names the module, which may as well be another library's.
    code = """
import importlib, sys, warnings
warnings.filterwarnings("error", ".*global interpreter lock.*'ewkb")
import ewkb
print(getattr(sys, "_is_gil_enabled", lambda: True)())
for name in sys.argv[1:]:
    importlib.import_module(name)
"""
    has_gil = not sysconfig.get_config_var("Py_GIL_DISABLED") or sys.flags.gil == 1
    assert run_python(code, *names) == f"{has_gil}\n"


def test_threads_that_share_values_get_what_one_thread_gets():
    # More SRIDs than the caches of their names hold, so that those are cleared on the way.
    values = [ewkb.from_wkt(SHAPES[n % 4], srid=2000 + n) for n in range(1200)]

    def forms(value):
        text = ewkb.dumps_geojson(value, bbox=True)
        swapped = ewkb.dumps(value, byte_order="big")
        copies = {
            ewkb.from_wkt(value.ewkt),
            ewkb.from_geojson(text),
            ewkb.from_geojson(ewkb.to_geojson(value)),
            ewkb.loads(swapped.hex()),
            ewkb.load(io.BytesIO(swapped)),
            pickle.loads(pickle.dumps(value)),
            ewkb.GeometryCollection([value]).geoms[0],
        }
        assert copies == {value}
        features = b"".join(ewkb.feature_collection([{"n": value.srid, "g": value}]))
        return text, swapped, value.wkt, value.bounds, features

    def work(number):
        start = number * 300
        return {value: forms(value) for value in values[start:] + values[:start]}

    assert at_once(work) == [work(0)] * THREADS


def test_threads_that_fail_each_get_their_own_error():
    def work(number):
        found = set()
        for _ in range(500):
            try:
                ewkb.from_wkt(" " * number + "POINT(1 x)")
            except ewkb.DecodeError as error:
                found.add(str(error))
        return found

    found = at_once(work)
    assert found == [work(number) for number in range(THREADS)]
    assert len(set.union(*found)) == THREADS


def test_input_that_another_thread_changes_is_read_or_refused():
    line = ewkb.LineString([(n, n) for n in range(50)], srid=4326)
    binary, text = bytearray(line.ewkb), bytearray(ewkb.dumps_geojson(line).encode())
    vertices, properties = [[float(n), float(n)] for n in range(50)], {}
    done = threading.Event()

    def change():
        while not done.is_set():
            for buffer in binary, text:
                with suppress(BufferError):
                    whole = bytes(buffer)
                    buffer.clear()
                    buffer += whole
            vertices.clear()
            vertices.extend([float(n), float(n)] for n in range(50))
            properties.clear()
            properties.update({str(n): [float(n)] for n in range(9)})

    def through_a_feature():
        chunks = ewkb.feature_collection([{"g": line, "p": properties}])
        return ewkb.from_geojson(json.loads(b"".join(chunks))["features"][0])

    readers = [
        lambda: ewkb.loads(binary),
        lambda: ewkb.from_geojson(text),
        lambda: ewkb.LineString(vertices),
        lambda: ewkb.from_geojson({"type": "LineString", "coordinates": vertices}),
        through_a_feature,
    ]

    def work(number):
        for read in readers * 200:
            # The last two are Python's own words for a list or a dict that changes in a loop.
            with suppress(ewkb.Error, IndexError, RuntimeError):
                assert set(read().coords) <= set(line.coords)

    changer = threading.Thread(target=change)
    changer.start()
    try:
        at_once(work)
    finally:
        done.set()
        changer.join()


def test_threads_write_and_read_tables_on_their_own_connections(url, plain):
    from ewkb.arrow import read_table, write_table

    plain.execute("CREATE TABLE t (n int, d numeric, a int[], g geometry)")
    rows = [(n, n, [n, None], ewkb.from_wkt(SHAPES[n % 4], srid=4326)) for n in range(1000)]

    def work(number):
        with psycopg.connect(url, autocommit=True) as conn:
            register(conn)
            conn.execute(f"CREATE TABLE a{number} (LIKE t); CREATE TABLE b{number} (LIKE t)")
            copy_rows(conn, f"a{number}", rows[number:])
            write_table(
                conn, f"b{number}", read_table(conn, f"TABLE a{number}"), if_exists="append"
            )
            return conn.execute(f"TABLE b{number} ORDER BY n").fetchall()

    assert at_once(work) == [rows[number:] for number in range(THREADS)]
