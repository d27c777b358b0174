"""Every wait can be ended, and a COPY stops soon after the server has failed it."""

# ruff: noqa: PT012
import asyncio
import signal
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import psycopg
import pyarrow as pa
import pytest

from ewkb._db import cancelling
from ewkb._db.connection import BulkConnection
from ewkb._db.locking import run_sync
from ewkb.arrow import read_batches, read_table, read_table_async, write_table
from ewkb.psycopg import copy_rows, copy_rows_async
from tests.support import ctrl_c_after, one
from tests.support.proxy import Proxy


class Silencer(Proxy):
    """While `speaks` is not set, it passes nothing on, also for new connections."""

    def __init__(self, url):
        self.speaks = threading.Event()
        self.speaks.set()
        super().__init__(url)

    def _deliver(self, sink, waiting):
        class Held:
            def get(_):
                item = waiting.get()
                self.speaks.wait(30)
                return item

        super()._deliver(sink, Held())


@pytest.fixture
def proxy(url, plain, monkeypatch):
    monkeypatch.setattr(cancelling, "TIME_LIMIT", 0.3)
    plain.execute("CREATE TABLE t (id int8)")
    with Silencer(url) as proxy:
        yield proxy
        proxy.speaks.set()


class DeadlineError(Exception):
    pass


@contextmanager
def deadline(seconds):
    """Expect a signal's exception, which comes `seconds` after what this gives is called."""

    def strike(*_):
        raise DeadlineError

    before, started = signal.signal(signal.SIGINT, strike), time.monotonic()
    timer = ctrl_c_after(seconds)
    try:
        with pytest.raises(DeadlineError):
            yield timer.start
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, before)
    assert time.monotonic() - started < 20  # the proxy speaks again after 30


def endless_rows(proxy, start, sleeps):
    for n in range(10**12):
        if n == 5000:
            proxy.speaks.clear()
            start()
            time.sleep(60 * sleeps)
        yield [n]


@pytest.mark.parametrize("autocommit", [False, True])
@pytest.mark.parametrize("call", ["read", "batch", "COPY", "source"])
def test_a_signal_ends_a_call_whose_server_is_silent(proxy, plain, call, autocommit):
    conn = psycopg.connect(proxy.url, autocommit=autocommit)
    reader = read_batches(conn, "SELECT generate_series(1, 9)", batch_size=2)
    with deadline(0.2) as start:
        if call in ("COPY", "source"):
            copy_rows(conn, "t", endless_rows(proxy, start, call == "source"))
        proxy.speaks.clear()
        start()
        reader.read_all() if call == "batch" else read_table(conn, "SELECT 1")
    assert (conn.closed, conn.lock.locked(), one(plain, "SELECT count(*) FROM t")) == (1, 0, 0)


def test_dropping_a_reader_gives_up_on_a_silent_server(proxy):
    conn = psycopg.connect(proxy.url)
    reader = read_batches(conn, "SELECT generate_series(1, 9)", batch_size=2)
    proxy.speaks.clear()
    del reader
    assert conn.closed


@pytest.mark.parametrize("call", ["read", "source"])
def test_a_timeout_ends_a_task_whose_server_is_silent(proxy, call):
    def go_silent(timeout):
        proxy.speaks.clear()
        timeout.reschedule(asyncio.get_running_loop().time() + 0.2)

    async def rows(timeout):
        for n in range(5000):
            yield [n]
        go_silent(timeout)
        await asyncio.sleep(60)

    async def main():
        conn = await psycopg.AsyncConnection.connect(proxy.url)
        with pytest.raises(TimeoutError):
            async with asyncio.timeout(None) as timeout:
                if call == "source":
                    await copy_rows_async(conn, "t", rows(timeout))
                go_silent(timeout)
                await read_table_async(conn, "SELECT 1")
        return conn.closed

    assert asyncio.run(main())


def test_a_signal_keeps_the_transaction_of_a_server_that_ignores_the_first_cancel(url):
    with psycopg.connect(url) as conn:
        conn.execute("""CREATE FUNCTION stubborn() RETURNS int LANGUAGE plpgsql AS $$BEGIN
            BEGIN PERFORM pg_sleep(60); EXCEPTION WHEN query_canceled THEN NULL; END;
            PERFORM pg_sleep(60); RETURN 1; END$$""")
        with deadline(0.3) as start:
            start()
            read_table(conn, "SELECT stubborn()")
        assert one(conn, "SELECT to_regproc('stubborn') IS NOT NULL")


@pytest.mark.parametrize("autocommit", [False, True])
def test_a_signal_in_a_long_pipeline_undoes_it_and_frees_its_advisory_lock(url, plain, autocommit):
    async def work(db, start):
        async with db.atomic():
            db.queue("SELECT pg_advisory_xact_lock('t'::regclass::int8)")
            for _ in range(300):  # a cancel that falls between two of these is lost
                db.queue("DO $$BEGIN INSERT INTO t VALUES (2); EXCEPTION WHEN others THEN END$$")
            start()
            await db.queue("SELECT pg_sleep(600)")

    plain.execute("CREATE TABLE t (id int)")
    with psycopg.connect(url, autocommit=autocommit) as conn:
        conn.execute("INSERT INTO t VALUES (1)")
        for step in range(1, 9):
            with deadline(0.004 * step) as start:
                run_sync(work(BulkConnection(conn), start))
            assert conn.execute("TABLE t").fetchall() == [(1,)]
            assert one(plain, "SELECT pg_try_advisory_xact_lock('t'::regclass::int8)")


def batches(counted, pause=0.0):
    def each():
        for number in range(3000):
            counted.append(number)
            time.sleep(pause)
            yield pa.record_batch({"id": range(1000 * number, 1000 * number + 1000)})

    return pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), each())


@pytest.mark.parametrize("writer", ["write_table", "copy_rows", "copy_rows_async"])
def test_a_bad_first_row_stops_the_source(url, plain, writer):
    async def write_async():
        async with await psycopg.AsyncConnection.connect(url) as conn:
            await copy_rows_async(conn, "t", rows)

    plain.execute("CREATE TABLE t (id int8 CHECK (id > 0))")
    counted = []
    data = batches(counted)
    rows = ([n] for batch in data for n in batch["id"].to_pylist())
    with pytest.raises(psycopg.errors.CheckViolation, match=r"^row 1\b"):
        if writer == "write_table":
            write_table(plain, "t", data, if_exists="append")
        else:
            copy_rows(plain, "t", rows) if writer == "copy_rows" else asyncio.run(write_async())
    assert len(counted) < 1000


class Stammerer(Proxy):
    """It pauses in the middle of whatever long the server sends."""

    def _deliver(self, sink, waiting):
        def pieces():
            while True:
                due, data = waiting.get()
                if b"x" * 400 in data:
                    yield due, data[:100]
                    due, data = time.monotonic() + 0.05, data[100:]
                yield due, data

        super()._deliver(sink, SimpleNamespace(get=pieces().__next__))


def test_notices_that_come_in_parts_do_not_split_a_copy(url, plain):
    def rows():
        for n in range(10_000):
            time.sleep(0.002 * (n % 100 == 0))  # so that the server keeps up
            yield [n, "y" * 300]

    plain.execute("""CREATE TABLE t (id int, body text); CREATE SEQUENCE copies;
        CREATE FUNCTION talk() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN
            IF TG_LEVEL = 'STATEMENT' THEN PERFORM nextval('copies');
            ELSIF NEW.id % 1000 = 1 THEN RAISE NOTICE '%', repeat('x', 500 + NEW.id * 5); END IF;
            RETURN NEW; END$$;
        CREATE TRIGGER a BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION talk();
        CREATE TRIGGER b AFTER INSERT ON t EXECUTE FUNCTION talk()""")
    heard = []
    with Stammerer(url) as proxy, psycopg.connect(proxy.url) as conn:
        conn.add_notice_handler(heard.append)
        copy_rows(conn, "t", rows())
    assert (len(heard), one(plain, "SELECT last_value FROM copies")) == (10, 1)


def test_a_statement_timeout_says_that_it_counts_the_whole_copy(url, plain):
    plain.execute("CREATE TABLE t (id int8)")
    with psycopg.connect(url) as conn:
        conn.execute("SET statement_timeout = '1s'")
        with pytest.raises(psycopg.errors.QueryCanceled, match=r"whole COPY.*timeout = 0"):
            write_table(conn, "t", batches([], 0.01), if_exists="append")
        conn.execute("SET statement_timeout = 0")
        with pytest.raises(psycopg.errors.QueryCanceled) as cancelled:
            write_table(
                conn, "t", batches([]), if_exists="append", progress=lambda _: conn.cancel_safe()
            )
        assert "statement_timeout" not in str(cancelled.value)
