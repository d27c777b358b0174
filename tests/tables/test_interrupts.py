"""Ctrl-C, a cancelled task and a lost backend: nothing is half written."""

import asyncio
import inspect
import random
import signal
import sys

import anyio
import pandas  # noqa: F401  (pyarrow would import it in a source, and swallow an interrupt there)
import psycopg
import pyarrow as pa
import pytest

from ewkb.arrow import read_table, read_table_async, write_table, write_table_async
from ewkb.psycopg import copy_rows, copy_rows_async
from tests.support import ctrl_c_after, one

ENDLESS = ["SELECT generate_series(1, 1e12::int8)", "SELECT pg_sleep(600)::text"]


def endless_stream(batches=10**5, then=None):
    def batches_of_ids():
        for number in range(batches):
            yield pa.record_batch({"id": range(1000 * number, 1000 * number + 1000)})
        then()
        yield pa.record_batch({"id": [-1]})

    return pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches_of_ids())


@pytest.mark.parametrize("autocommit", [False, True])
@pytest.mark.parametrize("query", [*ENDLESS, None], ids=["rows", "silence", "write"])
def test_ctrl_c_stops_it_and_keeps_the_connection_and_its_work(url, autocommit, query):
    with psycopg.connect(url, autocommit=autocommit) as conn:
        conn.execute("CREATE TABLE t AS SELECT 1::int8 AS id")
        before = signal.signal(signal.SIGINT, signal.default_int_handler)
        ctrl_c_after(0.2).start()
        with pytest.raises(KeyboardInterrupt):
            read_table(conn, query) if query else write_table(
                conn, "t", endless_stream(), if_exists="append"
            )
        signal.signal(signal.SIGINT, before)
        assert conn.execute("TABLE t").fetchall() == [(1,)]


RESUMABLE = inspect.CO_ASYNC_GENERATOR | inspect.CO_COROUTINE | inspect.CO_GENERATOR


def interrupted(call, number):
    """Raise KeyboardInterrupt where a signal would: as the nth function of `_db` starts."""

    def trace(frame, event, argument):
        nonlocal number
        code = frame.f_code
        if "_db" in code.co_filename and not code.co_flags & RESUMABLE:
            number -= 1
            if not number:
                raise KeyboardInterrupt

    sys.settrace(trace)
    try:
        call()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    assert number > 0, "the interrupt was swallowed"
    return False


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
@pytest.mark.parametrize("autocommit", [False, True])
def test_ctrl_c_at_any_call_leaves_the_connection_free_and_no_part_of_the_rows(url, autocommit):
    with psycopg.connect(url, autocommit=autocommit) as conn:
        conn.execute("CREATE TABLE t (id int)")
        lock, status, number = conn.lock, conn.info.transaction_status, 1
        while interrupted(lambda: copy_rows(conn, "t", iter([[1], [2]])), number):
            assert (conn.lock, lock.locked(), conn.info.transaction_status) == (lock, False, status)
            assert conn.execute("DELETE FROM t").rowcount in (0, 2)
            number += 1
        assert number > 100
        conn.commit()


WORK = {
    "rows": lambda conn: read_table_async(conn, ENDLESS[0]),
    "silence": lambda conn: read_table_async(conn, ENDLESS[1]),
    "write": lambda conn: write_table_async(conn, "t", endless_stream(), if_exists="delete_rows"),
    "copy_rows": lambda conn: copy_rows_async(conn, "t", ([n] for n in range(10**12))),
}


@pytest.mark.parametrize("autocommit", [False, True])
@pytest.mark.parametrize("work", WORK)
def test_a_cancel_at_any_moment_keeps_the_connection_and_its_work(url, work, autocommit):
    async def main():
        rng = random.Random(0)
        async with await psycopg.AsyncConnection.connect(url, autocommit=autocommit) as conn:
            await conn.execute("CREATE TABLE t AS SELECT 1::int8 AS id")
            for turn in range(12):
                if turn % 2:  # AnyIO cancels again at every await
                    with anyio.move_on_after(rng.uniform(0, 0.006)):
                        await WORK[work](conn)
                else:
                    with pytest.raises(TimeoutError):
                        await asyncio.wait_for(WORK[work](conn), rng.uniform(0, 0.006))
                assert await (await conn.execute("TABLE t")).fetchall() == [(1,)]
            assert conn.info.transaction_status.name == ("IDLE" if autocommit else "INTRANS")

    asyncio.run(main())


@pytest.mark.parametrize(
    "options",
    [
        {"if_exists": "append"},
        {"if_exists": "delete_rows"},
        {"if_exists": "replace", "primary_key": "key", "types": {"id": "numeric"}},
        {"if_exists": "append", "upsert_on": "id"},
    ],
    ids=str,
)
def test_a_backend_that_ends_halfway_changes_nothing(url, plain, options):
    plain.execute("CREATE TABLE t (id int8 PRIMARY KEY); INSERT INTO t VALUES (-5)")
    conn = psycopg.connect(url, autocommit=True)
    pid = conn.info.backend_pid
    data = endless_stream(20, lambda: one(plain, "SELECT pg_terminate_backend(%s, 5000)", [pid]))
    with pytest.raises(psycopg.OperationalError):
        write_table(conn, "t", data, **options)
    assert plain.execute("TABLE t").fetchall() == [(-5,)]
