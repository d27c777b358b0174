"""Generated histories of several threads or tasks on one connection, judged by a second one.

Each call writes ids of its own. The judge must see exactly those of the calls that returned and
were committed, and never a part of a call.
"""

import asyncio
import gc
import itertools
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import NamedTuple

import psycopg
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ewkb
from ewkb.arrow import read_batches, read_table, read_table_async, write_table, write_table_async
from ewkb.psycopg import copy_rows, copy_rows_async
from tests.support import one
from tests.support.generated import generated

PATIENCE = 60  # seconds, after which a history has hung
NUMBERS = "SELECT n::int4 AS id, inet '::1' AS host FROM generate_series(%s::int4, %s::int4) n"
ENDS = ["commit", "rollback"]
WRITES = ["table", "stream", "rows", "cast", "upsert", "piped", "returning", "insert"]
OTHERS = ["read", "open", "pull", "drop"]


class Step(NamedTuple):
    kind: str
    rows: int
    fault: str  # of the source, of a row, or a cancel after `pause`
    pause: float


class SourceError(Exception):
    pass


steps = st.builds(
    Step,
    st.sampled_from(WRITES + WRITES + OTHERS + ENDS),
    st.sampled_from([1, 3, 40, 3000]),
    st.sampled_from(["", "", "", "source", "row", "cancel"]),
    st.sampled_from([0, 0.001, 0.003, 0.01]),
)
histories = st.lists(st.lists(steps, min_size=1, max_size=6), min_size=1, max_size=3)


class Ledger:
    """What the judge must see. The server tells which transaction a row was written in."""

    def __init__(self, judge, autocommit):
        judge.execute("TRUNCATE t")
        self.judge, self.autocommit = judge, autocommit
        self.starts = itertools.count(1, 10_000)
        self.calls = []  # the ids, whether it returned, and the times before and after
        self.ends = []  # the kind, and the times before and after

    def ids(self, step):
        start = next(self.starts)
        return range(start, start + step.rows)

    def check(self):
        stored = {row[0] for row in self.judge.execute("SELECT id FROM t")}
        assert stored <= {n for ids, *_ in self.calls for n in ids}
        for ids, returned, began, ended in self.calls:
            assert len(stored.intersection(ids)) in self.allowed(len(ids), returned, began, ended)

    def allowed(self, count, returned, began, ended):
        """The next end decides, and where calls overlap in time any of several may be the next."""
        if not returned or self.autocommit:
            return {count * returned}
        latest = min(after for _, before, after in self.ends if before >= ended)
        kinds = {kind for kind, before, after in self.ends if after >= began and before <= latest}
        return {count if kind == "commit" else 0 for kind in kinds}


def rows_of(step, ids):
    for place, n in enumerate(ids):
        if place == len(ids) // 2:
            time.sleep(step.pause)
        if n == ids[-1] and step.fault == "source":
            raise SourceError
        yield -n if n == ids[-1] and step.fault == "row" else n


def as_stream(values, kind="int32"):
    def batches():
        while part := list(itertools.islice(values, 15 if kind == "int32" else 700)):
            yield pa.record_batch([pa.array(part).cast(kind)], names=["id"])

    return pa.RecordBatchReader.from_batches(pa.schema({"id": kind}), batches())


def written(step, ids, write, copy):
    """Start the write of a step, on either kind of connection."""
    values = rows_of(step, ids)
    if step.kind == "rows":
        return copy("t", ([n] for n in values))
    if step.kind == "table":
        return write("t", pa.table({"id": list(values)}), if_exists="append")
    data = as_stream(
        values, "string" if step.kind == "cast" else "int32" if len(ids) < 99 else "int64"
    )
    return write("t", data, if_exists="append", upsert_on="id" if step.kind == "upsert" else None)


def returning(step, ids):
    """A read that writes. With a fault it fails on the client, after the server has done it."""
    srid = f"CASE WHEN id = {ids[-1]} THEN 4326 ELSE {0 if step.fault else 4326} END"
    return f"""INSERT INTO t SELECT generate_series({ids[0]}, {ids[-1]})
        RETURNING ST_Point(1, 1, {srid})"""


def check_rows(table, ids):
    assert table["id"].to_pylist() == list(ids)


EXPECTED = (SourceError, psycopg.errors.CheckViolation, ewkb.SRIDError)
ENDED = psycopg.errors.InvalidCursorName  # the reader's transaction has


class Threads:
    def __init__(self, conn, ledger):
        self.conn, self.ledger, self.readers = conn, ledger, []

    def act(self, step):
        ledger, ids, began = self.ledger, self.ledger.ids(step), time.monotonic()
        if step.kind in ENDS:
            getattr(self.conn, step.kind)()
            return ledger.ends.append((step.kind, began, time.monotonic()))
        returned = False
        cancelled = step.fault == "cancel"
        with suppress(*EXPECTED, *[psycopg.errors.QueryCanceled] * cancelled):
            try:
                getattr(self, step.kind, self.write)(step, ids)
                returned = step.kind in WRITES
            except ENDED:
                assert not ledger.autocommit
        ledger.calls.append((ids, returned, began, time.monotonic()))

    def write(self, step, ids):
        conn = self.conn

        def progress(count):  # it is the call's turn, so the cancel hits nobody else
            if step.fault == "cancel":
                conn.cancel_safe()

        write = lambda *a, **k: write_table(conn, *a, **k, progress=progress)  # noqa: E731
        copy = lambda *a: copy_rows(conn, *a, progress=progress)  # noqa: E731
        assert written(step, ids, write, copy) == len(ids)

    def piped(self, step, ids):
        """Another thread pulls a reader of this connection, ahead of the write."""
        reader = iter(
            read_batches(self.conn, NUMBERS, [ids[0], ids[-1]], batch_size=len(ids) // 4 + 1)
        )

        def values():
            ahead = pool.submit(next, reader, None)
            while (batch := ahead.result()) is not None:
                ahead = pool.submit(next, reader, None)
                yield from batch["id"].to_pylist()
            yield from itertools.islice(rows_of(step, ids), len(ids), None)
            if step.fault == "row":
                yield -1

        with ThreadPoolExecutor(1) as pool:
            data = as_stream(values(), "int64" if len(ids) > 99 else "int32")
            write_table(self.conn, "t", data, if_exists="append")

    def returning(self, step, ids):
        read_table(self.conn, returning(step, ids))

    def insert(self, step, ids):
        self.conn.execute(f"INSERT INTO t SELECT generate_series({ids[0]}, {ids[-1]})")

    def read(self, step, ids):
        check_rows(read_table(self.conn, NUMBERS, [ids[0], ids[-1]]), ids)

    def open(self, step, ids):
        reader = read_batches(self.conn, NUMBERS, [ids[0], ids[-1]], batch_size=len(ids) // 3 + 1)
        self.readers.append((reader, ids))

    def pull(self, step, _):
        with suppress(IndexError):
            reader, ids = self.readers.pop()
            check_rows(reader.read_all(), ids)

    def drop(self, step, _):
        self.readers.clear()


def check_left_clean(conn, status):
    assert (conn.lock.locked(), conn.pgconn.pipeline_status, status.name) == (False, 0, "IDLE")


@pytest.fixture
def judge(plain):
    plain.execute("SET lock_timeout = '20s'; CREATE TABLE t (id int PRIMARY KEY CHECK (id > 0))")
    return plain


@pytest.fixture
def shared(url, judge):
    with psycopg.connect(url) as conn:
        yield conn
        conn.close()


@generated(25)
@given(history=histories, autocommit=st.booleans())
def test_threads(shared, judge, history, autocommit):
    def run(own):
        try:
            for step in own:
                actors.act(step)
        except BaseException as error:
            errors.append(error)

    shared.rollback()
    shared.autocommit = autocommit
    ledger, errors = Ledger(judge, autocommit), []
    actors = Threads(shared, ledger)
    threads = [threading.Thread(target=run, args=[own], daemon=True) for own in history]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(PATIENCE)
        assert not thread.is_alive(), "the history hangs"
    if errors:
        raise errors[0]
    actors.readers.clear()
    gc.collect(1)
    actors.act(Step("commit", 1, "", 0))
    check_left_clean(shared, shared.info.transaction_status)
    ledger.check()
    if autocommit and one(shared, "SELECT count(*) FROM pg_cursors WHERE name <> ''"):
        gc.collect()  # an error's traceback may hold a reader
        assert one(shared, "SELECT count(*) FROM pg_cursors WHERE name <> ''") == 0


async def act_async(conn, ledger, step):
    ids, began = ledger.ids(step), time.monotonic()
    if step.kind in ENDS:
        await getattr(conn, step.kind)()
        return ledger.ends.append((step.kind, began, time.monotonic()))

    async def call():
        nonlocal returned
        if step.kind == "insert":
            await conn.execute(f"INSERT INTO t SELECT generate_series({ids[0]}, {ids[-1]})")
        elif step.kind == "returning":
            await read_table_async(conn, returning(step, ids))
        elif step.kind in OTHERS:
            return check_rows(await read_table_async(conn, NUMBERS, [ids[0], ids[-1]]), ids)
        else:
            write = lambda *a, **k: write_table_async(conn, *a, **k)  # noqa: E731
            await written(step._replace(pause=0), ids, write, lambda *a: copy_rows_async(conn, *a))
        returned = True

    returned, task = False, asyncio.create_task(call())
    if step.fault == "cancel" and step.kind != "insert":
        await asyncio.sleep(step.pause * random.Random(ids[0]).uniform(0, 3))
        task.cancel()
    with suppress(*EXPECTED, *[asyncio.CancelledError] * (step.fault == "cancel")):
        await task
    ledger.calls.append((ids, returned, began, time.monotonic()))


@pytest.fixture
def shared_async(url, judge):
    with asyncio.Runner() as runner:
        conn = runner.run(psycopg.AsyncConnection.connect(url))
        yield runner, conn
        runner.run(conn.close())


@generated(25)
@given(history=histories, autocommit=st.booleans())
def test_tasks(shared_async, judge, history, autocommit):
    runner, conn = shared_async

    async def run(own):
        for step in own:
            await act_async(conn, ledger, step)

    async def main():
        await conn.set_autocommit(autocommit)
        done, waiting = await asyncio.wait(
            map(asyncio.create_task, map(run, history)), timeout=PATIENCE
        )
        assert not waiting, "the history hangs"
        await run([Step("commit", 1, "", 0)])
        for task in done:
            task.result()

    ledger = Ledger(judge, autocommit)
    runner.run(main())
    check_left_clean(conn, conn.info.transaction_status)
    ledger.check()
