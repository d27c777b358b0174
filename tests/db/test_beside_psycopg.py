"""Under each kind of concurrency, a mix of table calls ends as the same mix in psycopg does."""

import asyncio
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec

import pytest

from tests.db.mix import Ours, OursAsync, Plain, PlainAsync, run_mix
from tests.support import ROOT, left_out, run_python


def in_new_thread(*job):
    pool = ThreadPoolExecutor(1)
    try:
        return pool.submit(*job)
    finally:
        pool.shutdown(wait=False)


def check(ours, plain):
    assert ours == plain
    errors = {"CheckViolation", "DivisionByZero", "UniqueViolation", "LockNotAvailable"}
    assert {each for each in plain if isinstance(each, str)} == errors


def test_threads(url):
    check(run_mix(Ours(), in_new_thread, url), run_mix(Plain(), in_new_thread, url))


@pytest.mark.parametrize("workers", [1, 3])
def test_a_reused_worker_pool(url, workers):
    with ThreadPoolExecutor(workers) as pool:
        check(run_mix(Ours(), pool.submit, url), run_mix(Plain(), pool.submit, url))


def test_asyncio(url):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        check(*(run_mix(api(loop), in_new_thread, url) for api in (OursAsync, PlainAsync)))
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


GEVENT = """
from gevent import monkey
monkey.patch_all()
import sys, gevent, psycopg
from tests.db.test_beside_psycopg import Ours, Plain, check, in_new_thread, run_mix

url = sys.argv[1]
assert in_new_thread(gevent.get_hub).result() is gevent.get_hub()  # so a thread is a greenlet
check(run_mix(Ours(), in_new_thread, url), run_mix(Plain(), in_new_thread, url))
with psycopg.connect(url) as conn:
    conn.execute("DELETE FROM t")
    with gevent.Timeout(0.2, False):
        Ours().read(conn, "SELECT pg_sleep(600)::text")
    print(conn.execute("SELECT count(*) FROM t").fetchone()[0])
"""


@pytest.mark.skipif(
    bool(sysconfig.get_config_var("Py_GIL_DISABLED")), reason="gevent needs the GIL"
)
def test_gevent(url):
    if not find_spec("gevent"):
        left_out("the test under greenlets needs gevent")
    assert run_python(GEVENT, url, cwd=ROOT) == "0\n"
