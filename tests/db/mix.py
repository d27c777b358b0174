"""One mix of work on a busy server, done with table calls or with plain psycopg.

Each way of running it supplies `spawn(function, *arguments)`, whose result has `result()`.
"""

import asyncio
import time
from contextlib import contextmanager

import psycopg
import pyarrow as pa

from ewkb.arrow import read_batches, read_table, read_table_async, write_table, write_table_async
from tests.support import one

UPSERT = "ON CONFLICT (id) DO UPDATE SET v = excluded.v"


class Ours:
    def read(self, conn, query):
        return self._rows(read_table(conn, query))

    def write(self, conn, table, rows, mode, key=None):
        return write_table(conn, table, self._stream(rows), if_exists=mode, upsert_on=key)

    def batches(self, url, query):
        return map(self._rows, read_batches(url, query, batch_size=5))

    def _rows(self, table):
        return [tuple(row.values()) for row in table.to_pylist()]

    def _stream(self, rows):
        def batches():
            for row in rows:
                time.sleep(0.001)  # which lets other threads and greenlets in
                yield pa.record_batch([[cell] for cell in row], schema=schema)

        schema = pa.schema({"id": pa.int32(), "v": pa.int32()})
        return pa.RecordBatchReader.from_batches(schema, batches())


class Plain:
    """Each job is one statement or one query string, which is all or nothing in autocommit."""

    def read(self, conn, query):
        return conn.execute(query).fetchall()

    def write(self, conn, table, rows, mode, key=None):
        conn.execute(self._statements(table, rows, mode, key))
        return len(rows)

    def batches(self, url, query):
        with psycopg.connect(url) as conn, conn.cursor("rows") as cursor:
            cursor.execute(query)
            while rows := cursor.fetchmany(5):
                yield rows

    def _statements(self, table, rows, mode, key):
        replace = f"DROP TABLE {table}; CREATE TABLE {table} (id int, v int);" * (mode == "replace")
        values = ", ".join(map(str, rows))
        return f"{replace} INSERT INTO {table} VALUES {values} {UPSERT if key else ''}"


class _OnLoop:
    """Each job is a task on one event loop, in another thread."""

    def __init__(self, loop):
        self.run = lambda work: asyncio.run_coroutine_threadsafe(work, loop).result(60)

    @contextmanager
    def connect(self, url, **options):
        conn = self.run(psycopg.AsyncConnection.connect(url, **options))
        try:
            yield conn
        finally:
            self.run(conn.close())


class OursAsync(_OnLoop, Ours):
    def read(self, conn, query):
        return self._rows(self.run(read_table_async(conn, query)))

    def write(self, conn, table, rows, mode, key=None):
        data = self._stream(rows)
        return self.run(write_table_async(conn, table, data, if_exists=mode, upsert_on=key))


class PlainAsync(_OnLoop, Plain):
    def read(self, conn, query):
        return self.run(self.run(conn.execute(query)).fetchall())

    def write(self, conn, table, rows, mode, key=None):
        self.run(conn.execute(self._statements(table, rows, mode, key)))
        return len(rows)


def outcome(job):
    try:
        return job.result()
    except Exception as error:
        return type(error).__name__


def run_mix(api, spawn, url):
    """Return what each job returned or raised, and then what the tables hold."""

    def connect(**options):
        return getattr(api, "connect", psycopg.connect)(url, autocommit=True, **options)

    def alone(function, *arguments):
        with connect() as conn:
            return function(conn, *arguments)

    def impatient():
        with connect() as conn:
            api.read(conn, "SELECT set_config('lock_timeout', '50ms', false)")
            return api.read(conn, "TABLE streamed")

    with psycopg.connect(url, autocommit=True) as judge, connect() as shared:
        judge.execute("""DROP TABLE IF EXISTS t, streamed;
            CREATE TABLE t (id int PRIMARY KEY, v int CHECK (v >= 0));
            INSERT INTO t SELECT n, 0 FROM generate_series(0, 90, 10) n;
            CREATE TABLE streamed AS SELECT n AS id, n AS v FROM generate_series(1, 23) n""")
        jobs = []
        for n in range(0, 40, 10):  # half of them on one connection
            start = (lambda f, *a: spawn(f, shared, *a)) if n % 20 else lambda *a: spawn(alone, *a)
            jobs += [
                start(api.write, "t", [(n + 1, 1), (n + 2, 2), (n + 3, 3)], "append"),
                start(api.write, "t", [(n + 4, 4), (n + 5, 5), (n + 6, -1)], "append"),
                start(api.read, f"SELECT {n} AS n FROM pg_sleep(0.01)"),
                start(api.write, "t", [(n, 7), (n + 7, 7)], "append", "id"),
                start(api.read, "SELECT 1 / (id - id) AS n FROM streamed"),
                start(api.write, "t", [(n + 8, 8), (90, 8)], "append"),
            ]
        outcomes = list(map(outcome, jobs))

        # One request streams a table, a second replaces it, and a third gives up behind that.
        reader = spawn(api.batches, url, "TABLE streamed").result()
        outcomes.append(outcome(spawn(next, reader)))
        replacing = spawn(alone, api.write, "streamed", [(1, 1), (2, 2)], "replace")
        waits = (
            "SELECT count(*) FROM pg_locks WHERE relation = 'streamed'::regclass AND NOT granted"
        )
        while not one(judge, waits) and not replacing.done():
            time.sleep(0.01)
        try:
            outcomes.append(impatient())
        except psycopg.Error as error:
            outcomes.append(type(error).__name__)
        time.sleep(0.5)  # past the first check for a deadlock
        outcomes += [list(reader), outcome(replacing)]
        return outcomes + [
            judge.execute(f"TABLE {table} ORDER BY id").fetchall() for table in ("t", "streamed")
        ]
