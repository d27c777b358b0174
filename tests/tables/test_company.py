"""Calls beside other threads and tasks on one connection, and beside locks of other connections."""

import asyncio
import gc
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context

import anyio
import psycopg
import pyarrow as pa
import pytest
import sqlalchemy as sa

import ewkb
from ewkb._db import locking
from ewkb.arrow import read_batches, read_table, read_table_async, write_table, write_table_async
from ewkb.geopandas import iter_frames, write_frame
from ewkb.psycopg import copy_rows, copy_rows_async
from tests.support import engine_url, one

SCHEMA = pa.schema({"id": pa.int32()})
SLOW = "SELECT 1 AS id FROM pg_sleep(0.05)"
both = pytest.mark.parametrize("autocommit", [False, True])


def stream(batches):
    return pa.RecordBatchReader.from_batches(SCHEMA, batches)


def batch(*ids):
    return pa.record_batch([ids], schema=SCHEMA)


def ids(conn, table="t"):
    return [row[0] for row in conn.execute(f"SELECT id FROM {table} ORDER BY id")]


@pytest.fixture(autouse=True)
def _tables(plain):
    plain.execute("""CREATE TABLE t (id int PRIMARY KEY);
        CREATE TABLE source AS
        SELECT n AS id, ST_Point(n, 0, 4326) g FROM generate_series(1, 50) n""")


@both
def test_threads_take_turns_and_a_later_insert_is_stored(url, plain, autocommit):
    with psycopg.connect(url, autocommit=autocommit) as conn, ThreadPoolExecutor(4) as pool:
        calls = [
            pool.submit(read_table, conn, SLOW),
            pool.submit(read_table, conn, SLOW),
            pool.submit(copy_rows, conn, "t", [[1]]),
            pool.submit(write_table, conn, "t", batch(2), if_exists="append"),
        ]
        assert [call.result() for call in calls] == [pa.table(batch(1))] * 2 + [1, 1]
        conn.execute("INSERT INTO t VALUES (3)")
        conn.commit()
        conn.close()
    assert ids(plain) == [1, 2, 3]


@both
def test_tasks_take_turns_and_a_later_insert_is_stored(url, plain, autocommit):
    async def main():
        conn = await psycopg.AsyncConnection.connect(url, autocommit=autocommit)
        await asyncio.gather(
            read_table_async(conn, SLOW),
            read_table_async(conn, SLOW),
            copy_rows_async(conn, "t", [[1]]),
            write_table_async(conn, "t", batch(2), if_exists="append"),
        )
        await conn.execute("INSERT INTO t VALUES (3)")
        await conn.commit()
        await conn.close()

    asyncio.run(main())
    assert ids(plain) == [1, 2, 3]


@both
def test_another_threads_insert_and_commit_stay_out_of_a_write_that_fails(url, plain, autocommit):
    def other():
        conn.execute("INSERT INTO t VALUES (9)")
        conn.commit()

    def batches():
        yield batch(1)
        yield batch(2)
        thread.start()
        time.sleep(0.1)
        raise KeyError

    with psycopg.connect(url, autocommit=autocommit) as conn:
        thread = threading.Thread(target=other)
        with pytest.raises(KeyError):
            write_table(conn, "t", stream(batches()), if_exists="append")
        thread.join()
    assert ids(plain) == [9]


@both
def test_a_call_that_raises_leaves_an_idle_connection_idle(url, autocommit):
    with psycopg.connect(url, autocommit=autocommit) as conn:
        lock = conn.lock
        with pytest.raises(psycopg.errors.UniqueViolation):
            copy_rows(conn, "t", [[1], [1]])
        with pytest.raises(psycopg.errors.DivisionByZero):
            read_batches(conn, "SELECT 1 / (id - id) FROM source")
        assert (conn.info.transaction_status.name, conn.lock, lock.locked()) == (
            "IDLE",
            lock,
            False,
        )


def test_a_call_begins_the_transaction_that_psycopg_would(url):
    query = """SELECT current_setting('transaction_isolation') a,
        current_setting('transaction_read_only') b, current_setting('transaction_deferrable') c"""
    with psycopg.connect(url) as conn:
        conn.isolation_level = psycopg.IsolationLevel.SERIALIZABLE
        conn.read_only = conn.deferrable = True
        assert list(read_table(conn, query).to_pylist()[0].values()) == ["serializable", "on", "on"]


@both
@pytest.mark.parametrize("thread", [False, True], ids=["same thread", "another thread"])
@pytest.mark.parametrize("writer", ["write_table", "copy_rows"])
def test_a_write_consumes_a_reader_of_its_connection(url, plain, autocommit, thread, writer):
    def batches(reader):
        with ThreadPoolExecutor(1) as pool:
            while (
                part := pool.submit(next, reader, None).result() if thread else next(reader, None)
            ):
                yield part

    with psycopg.connect(url, autocommit=autocommit) as conn:
        parts = batches(iter(read_batches(conn, "SELECT id FROM source", batch_size=7)))
        if writer == "copy_rows":
            copy_rows(conn, "t", (row for part in parts for row in part.to_pylist()))
        else:
            write_table(conn, "t", stream(parts), if_exists="append")
    assert ids(plain) == list(range(1, 51))


def test_a_bad_row_is_the_error_when_a_reader_ends_the_copy(plain):
    reader = read_batches(plain, "SELECT id % 20 AS id FROM source", batch_size=7)
    with pytest.raises(psycopg.errors.UniqueViolation, match=r"^row 21\b"):
        write_table(plain, "t", reader, if_exists="append")
    assert ids(plain) == []


@both
def test_another_threads_reader_outlives_a_write_that_fails(url, plain, autocommit):
    def batches():
        yield batch(1, 1)
        with ThreadPoolExecutor(1) as pool:
            read.append(pool.submit(reader.read_all).result())
        yield batch(2)

    with psycopg.connect(url, autocommit=autocommit) as conn:
        conn.execute("INSERT INTO t VALUES (9)")
        reader, read = read_batches(conn, "TABLE source", batch_size=7), []
        with pytest.raises(psycopg.errors.UniqueViolation, match=r"^row 2\b"):
            write_table(conn, "t", stream(batches()), if_exists="append")
    assert (read[0]["id"].to_pylist(), ids(plain)) == (list(range(1, 51)), [9])


def test_a_source_may_query_the_connection_and_call_us(plain):
    def batches():
        for n in range(3):
            yield batch(one(plain, "SELECT %s", [n]))
            yield from read_table(plain, "SELECT %s + 10::int4 AS id", [n]).to_batches()

    write_table(plain, "t", stream(batches()), if_exists="append")
    assert ids(plain) == [0, 1, 2, 10, 11, 12]


def roll_back(conn):
    conn.execute("ROLLBACK")


def test_a_progress_callback_may_query_the_connection(plain):
    counts = []
    rows = ([n] for n in range(2500))
    copy_rows(plain, "t", rows, progress=lambda n: counts.append(one(plain, "SELECT %s", [n])))
    assert (counts, len(ids(plain))) == ([1000, 2000, 2500], 2500)


def swallow_an_error(conn):
    with pytest.raises(psycopg.errors.DivisionByZero):
        conn.execute("SELECT 1 / 0")


@pytest.mark.parametrize("last", [False, True], ids=["midway", "at the end"])
@pytest.mark.parametrize(
    "meddle",
    [psycopg.Connection.commit, psycopg.Connection.rollback, swallow_an_error, roll_back],
)
def test_a_source_that_ends_the_transaction_gets_an_error(plain, meddle, last):
    def batches():
        yield from (batch(1), batch(2))
        meddle(plain)
        yield from () if last else [batch(3)]

    with pytest.raises((ewkb.Error, psycopg.ProgrammingError), match=r"(?i)transaction"):
        write_table(plain, "t", stream(batches()), if_exists="append")
    assert (ids(plain), plain.info.transaction_status.name) == ([], "IDLE")


def test_a_source_that_leaves_a_stream_open_is_refused(plain):
    def batches():
        yield batch(0)
        for (n,) in plain.cursor().stream("SELECT generate_series(1, 100000)"):
            yield batch(n)

    with pytest.raises(ewkb.Error, match="busy"):
        write_table(plain, "t", stream(batches()), if_exists="append")
    gc.collect()
    assert (ids(plain), plain.lock.locked()) == ([], False)


def test_a_call_waits_for_a_write_whose_source_is_slow_and_warns(plain, monkeypatch):
    def batches():
        yield batch(0)
        calls.append(pool.submit(read_table, plain, "TABLE t"))
        while not caught and not calls[0].done():
            time.sleep(0.01)
        yield batch(1)

    calls = []
    monkeypatch.setattr(locking, "WARN_AFTER", 0.05)
    with pytest.warns(UserWarning, match="its source") as caught, ThreadPoolExecutor(1) as pool:
        write_table(plain, "t", stream(batches()), if_exists="append")
    assert (calls[0].result()["id"].to_pylist(), len(caught)) == ([0, 1], 1)


def test_a_task_waits_for_a_write_whose_source_is_slow_and_warns(url, monkeypatch):
    async def main():
        async def rows():
            calls.append(asyncio.create_task(read_table_async(conn, "TABLE t")))
            while not caught and not calls[0].done():
                await asyncio.sleep(0.01)
            yield [1]

        async with await psycopg.AsyncConnection.connect(url) as conn:
            await copy_rows_async(conn, "t", rows())
            return await calls[0]

    calls = []
    monkeypatch.setattr(locking, "WARN_AFTER", 0.05)
    with pytest.warns(UserWarning, match="its source") as caught:
        assert asyncio.run(main())["id"].to_pylist() == [1]


@both
def test_a_reader_that_is_dropped_during_a_call_is_closed_after_it(url, autocommit):
    def rows():
        yield [1]
        readers.clear()

    with psycopg.connect(url, autocommit=autocommit) as conn:
        readers = [read_batches(conn, "TABLE source", batch_size=1)]
        copy_rows(conn, "t", rows())
        assert one(conn, "SELECT count(*) FROM pg_cursors WHERE name <> ''") == 0


def test_a_reader_that_has_failed_does_not_seem_to_have_ended(url):
    with psycopg.connect(url) as conn:
        reader = read_batches(conn, "TABLE source", batch_size=10)
        reader.read_next_batch()
        conn.commit()
        for _ in range(2):
            with pytest.raises(ewkb.Error, match="has ended"):
                reader.read_next_batch()


class TestLocksOfOtherConnections:
    @pytest.fixture
    def engine(self, url):
        engine = sa.create_engine(engine_url(url))
        yield engine
        engine.dispose()

    def test_replacing_the_table_that_is_being_read_is_refused(self, engine, plain):
        with pytest.raises(ewkb.Error, match=r"for ever.*delete_rows"):
            write_table(
                engine,
                "source",
                read_batches(engine, "TABLE source", batch_size=10),
                if_exists="replace",
            )
        reader = read_batches(engine, "SELECT id + 1 AS id, g FROM source", batch_size=10)
        write_table(engine, "source", reader, if_exists="delete_rows")
        assert ids(plain, "source") == list(range(2, 52))

    def test_one_batch_holds_no_lock_but_in_the_callers_transaction(self, engine, url, plain):
        write_table(engine, "source", read_batches(engine, "TABLE source"), if_exists="replace")
        with psycopg.connect(url) as other, pytest.raises(ewkb.Error, match="for ever"):
            write_table(engine, "source", read_batches(other, "TABLE source"), if_exists="replace")
        assert len(ids(plain, "source")) == 50

    def test_a_write_between_two_frames_waits_with_a_warning(self, engine, plain, monkeypatch):
        monkeypatch.setattr(locking, "WARN_AFTER", 0.1)
        frames = iter_frames(engine, "SELECT * FROM source FOR UPDATE", chunk_size=10)
        with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match="for ever"):
            write_frame(engine, "source", next(frames), if_exists="delete_rows")
        frames.close()
        assert len(ids(plain, "source")) == 50

    @pytest.mark.parametrize("call", ["replace", "replace by a stream", "read behind an ALTER"])
    def test_a_reused_worker_waits_for_the_reader_that_it_served_before(
        self, engine, url, plain, call
    ):
        def wait_until_blocked(count):
            query = "SELECT count(*) FROM pg_locks WHERE relation = %s AND NOT granted"
            while one(plain, query, [oid]) < count:
                time.sleep(0.01)

        oid = one(plain, "SELECT 'source'::regclass::oid")
        with ThreadPoolExecutor(1) as worker, ThreadPoolExecutor(1) as migration:
            reader = worker.submit(read_batches, engine, "TABLE source", batch_size=10).result()
            worker.submit(reader.read_next_batch).result()
            if call == "read behind an ALTER":
                migration.submit(write_table, url, "source", batch(1), if_exists="replace")
                wait_until_blocked(1)
                waiting = worker.submit(read_table, engine, "TABLE source")
            else:
                data = batch(1) if call == "replace" else stream([batch(1)])
                waiting = worker.submit(write_table, engine, "source", data, if_exists="replace")
            wait_until_blocked(1 + (call == "read behind an ALTER"))
            time.sleep(0.6)  # past the first check for a deadlock
            assert len(reader.read_all()) == 40
            assert waiting.result() in (1, pa.table(batch(1)))
        assert ids(plain, "source") == [1]

    def test_a_thread_that_inherits_the_sources_context_waits_for_the_write(self, engine, plain):
        def batches():
            yield batch(1)
            yield batch(2)
            calls.append(pool.submit(copy_context().run, read_table, engine, "TABLE source"))
            time.sleep(0.8)

        calls = []
        with ThreadPoolExecutor(1) as pool:
            write_table(engine, "source", stream(batches()), if_exists="replace")
        assert calls[0].result()["id"].to_pylist() == [1, 2]

    def test_a_source_that_reads_the_table_later_is_refused(self, engine, plain):
        def batches():
            for n in range(2):
                yield from read_table(
                    engine, "SELECT id FROM source LIMIT %s", [n + 1]
                ).to_batches()

        with pytest.raises(ewkb.Error, match="for ever"):
            write_table(engine, "source", stream(batches()), if_exists="replace")
        assert len(ids(plain, "source")) == 50

    @pytest.mark.parametrize("data", [batch, lambda n: stream([batch(n)])], ids=["table", "stream"])
    def test_a_write_waits_for_the_reader_of_another_thread(self, engine, plain, data):
        def read():
            for _ in read_batches(engine, "TABLE source", batch_size=25):
                reading.set()
                time.sleep(0.4)

        reading = threading.Event()
        with ThreadPoolExecutor(1) as pool:
            done = pool.submit(read)
            assert reading.wait(60)
            write_table(engine, "source", data(1), if_exists="replace")
            done.result()
        assert ids(plain, "source") == [1]

    def test_on_one_connection_the_server_refuses_and_we_name_the_way_out(self, url):
        with psycopg.connect(url) as conn, pytest.raises(psycopg.Error, match="delete_rows"):
            write_table(
                conn,
                "source",
                read_batches(conn, "TABLE source", batch_size=9),
                if_exists="replace",
            )

    @pytest.mark.parametrize("writer", ["write_table", "copy_rows"])
    def test_a_column_that_is_altered_while_the_write_waits_is_not_misread(
        self, url, plain, conn, writer
    ):
        write = {
            "write_table": lambda: write_table(conn, "t", batch(7), if_exists="append"),
            "copy_rows": lambda: copy_rows(conn, "t", [[7]]),
        }
        with psycopg.connect(url) as other, ThreadPoolExecutor(1) as pool:
            pid = conn.info.backend_pid
            other.execute("ALTER TABLE t ALTER id TYPE float4")
            waiting = pool.submit(write[writer])
            while not waiting.done() and not one(plain, "SELECT pg_blocking_pids(%s)", [pid]):
                time.sleep(0.005)
            other.commit()
            with pytest.raises(ewkb.Error, match="'id' was changed meanwhile"):
                waiting.result()
        assert ids(plain) == []


SLOW_COMMIT = """CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN
    PERFORM pg_sleep(0.4); RETURN NULL; EXCEPTION WHEN query_canceled THEN RETURN NULL; END$$;
CREATE CONSTRAINT TRIGGER slow AFTER INSERT ON t INITIALLY DEFERRED
    FOR EACH ROW EXECUTE FUNCTION slow()"""


@pytest.mark.parametrize("lent", [False, True], ids=["connection", "URL"])
def test_a_cancel_that_is_too_late_lets_the_call_return_and_strikes_next(url, plain, lent):
    async def committing():
        query = """SELECT count(*) FROM pg_stat_activity
            WHERE wait_event = 'PgSleep' AND query = 'COMMIT' AND datname = current_database()"""
        while not one(plain, query):
            await asyncio.sleep(0.005)

    async def write(target, n, stored):
        stored.append(await write_table_async(target, "t", batch(n), if_exists="append"))
        await asyncio.sleep(60)

    async def main():
        async with await psycopg.AsyncConnection.connect(url, autocommit=True) as conn:
            stored, target = [], url if lent else conn
            task = asyncio.create_task(write(target, 1, stored))
            await committing()
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            async with anyio.create_task_group() as group:
                group.start_soon(write, target, 2, stored)
                await committing()
                group.cancel_scope.cancel()
            return stored

    plain.execute(SLOW_COMMIT)
    assert (asyncio.run(main()), ids(plain)) == ([1, 1], [1, 2])
