import asyncio
import os
import shutil
import subprocess
import tempfile
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa
from psycopg import sql
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from psycopg_pool import AsyncConnectionPool, ConnectionPool

import ewkb
from ewkb import Point
from ewkb.arrow import read_batches, write_table
from ewkb.geopandas import iter_frames, read_frame, write_frame
from ewkb.psycopg import copy_rows, register, register_async
from ewkb.testing._local import free_port, unprivileged
from ewkb.testing._server import scratch_database
from tests.support import engine_url, left_out, not_on_windows, one, run_python
from tests.support.samples import ALL

VALUES = [ewkb.from_wkt(text) for text in ALL]


def echo_from_threads(url, **options):
    def echo(value):
        with pool.connection() as conn:
            return one(conn, "SELECT %s", [value], binary=value.has_z)

    pool = ConnectionPool(url, configure=register, min_size=8, kwargs=options, open=False)
    with pool, ThreadPoolExecutor(16) as threads:
        return list(threads.map(echo, VALUES))


def test_many_threads_share_a_pool(url):
    assert echo_from_threads(url) == VALUES


def test_many_threads_share_one_connection(conn):
    with ThreadPoolExecutor(16) as threads:
        assert list(threads.map(lambda value: one(conn, "SELECT %s", [value]), VALUES)) == VALUES


def test_many_tasks_share_an_async_pool(url):
    async def echo(pool, value):
        async with pool.connection() as conn:
            return (await (await conn.execute("SELECT %s", [value])).fetchone())[0]

    async def main():
        async with AsyncConnectionPool(url, configure=register_async, open=False) as pool:
            return await asyncio.gather(*(echo(pool, value) for value in VALUES))

    assert asyncio.run(main()) == VALUES


@pytest.fixture
def pgbouncer_url(fresh_url):
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        left_out("the test behind a pooler needs pgbouncer")
    server, port = conninfo_to_dict(fresh_url), free_port()
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        config = Path(folder, "pgbouncer.ini")
        config.write_text(
            f"[databases]\npooled = {make_conninfo(**{'user': 'postgres', **server})}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 2\n"
            "server_reset_query_always = 1\n"
        )
        if account := unprivileged():
            os.chown(folder, account["user"], account["group"])
        process = subprocess.Popen([program, "-q", config], **account)
        try:
            url = f"postgresql://anyone@127.0.0.1:{port}/pooled"
            for _ in range(100):
                try:
                    psycopg.connect(url).close()
                    break
                except psycopg.OperationalError:
                    time.sleep(0.1)
            yield url
        finally:
            process.kill()
            process.wait()


def test_behind_pgbouncer_in_transaction_mode(pgbouncer_url):
    assert echo_from_threads(pgbouncer_url, prepare_threshold=None) == VALUES
    with psycopg.connect(pgbouncer_url, autocommit=True) as conn:
        conn.execute("CREATE TABLE t (g geometry)")
        for _ in range(8):  # past the count at which psycopg prepares a statement
            register(conn)
            copy_rows(conn, "t", [[Point(1, 2)]])
        assert len(read_frame(conn, "SELECT g FROM t")) == 8


def test_tables_are_written_in_every_way_behind_pgbouncer(pgbouncer_url):
    options = {"types": {"n": "numeric"}, "primary_key": "n", "reproject": True, "force_dims": True}
    ways = [{"if_exists": way} for way in ("fail", "replace", "delete_rows")]
    with psycopg.connect(pgbouncer_url, autocommit=True) as conn:
        frame = read_frame(conn, "SELECT 0.5::float8 AS n, ST_Point(1, 2, 4326) AS g")
        for way in [*ways, {"if_exists": "append", "upsert_on": "n"}]:
            write_frame(conn, "t", frame, **options, **way)
        copy_rows(conn, "t", [(0.5, None)], upsert_on="n")
        with conn.transaction():
            assert [list(part.g) for part in iter_frames(conn, "TABLE t", chunk_size=1)] == [[None]]


def test_an_autocommit_pool_reads_batches_behind_pgbouncer(pgbouncer_url):
    query, options = "SELECT generate_series(1, 9) AS n", {"autocommit": True}
    engine = sa.create_engine(engine_url(pgbouncer_url), isolation_level="AUTOCOMMIT")
    with ConnectionPool(pgbouncer_url, min_size=1, kwargs=options, open=False) as pool:
        for source in (pool, engine):
            read_batches(source, query, batch_size=2).read_next_batch()
            rows = read_batches(source, query, batch_size=2).read_all()
            assert rows["n"].to_pylist() == list(range(1, 10))
        with pool.connection() as conn:
            assert conn.info.transaction_status.name == "IDLE"
            with pytest.raises(ewkb.Error, match=r"PgBouncer.*conn.transaction"):
                read_batches(conn, query, batch_size=2).read_all()
    engine.dispose()


def test_an_autocommit_pool_still_replaces_the_table_that_it_reads(url, plain):
    plain.execute("CREATE TABLE t AS SELECT generate_series(1, 9) AS n")
    with ConnectionPool(url, min_size=2, kwargs={"autocommit": True}, open=False) as pool:
        rows = read_batches(pool, "SELECT -n AS n FROM t", batch_size=2)
        write_table(pool, "t", rows, if_exists="replace")
    assert one(plain, "SELECT sum(n) FROM t") == -45


FORKS = """
import os, sys, warnings, psycopg, psycopg_pool, sqlalchemy
from ewkb.arrow import read_batches
from ewkb.geopandas import iter_frames
warnings.simplefilter("ignore", DeprecationWarning)  # of a fork beside threads
url, query = sys.argv[1], "SELECT n, ST_Point(n, 0) g FROM generate_series(1, 9) n"
pool = psycopg_pool.ConnectionPool(url, min_size=2, open=True)
sources = [psycopg.connect(url), psycopg.connect(url, autocommit=True), url, pool]
sources.append(sqlalchemy.create_engine(sys.argv[2]))
readers = [iter(read_batches(each, query, batch_size=2)) for each in sources]
readers += [iter_frames(each, query, chunk_size=2) for each in sources]
firsts = [len(next(each)) for each in readers]
for drops in (False, True):
    if not (child := os.fork()):
        if drops:
            readers.clear()
        sys.exit()
    assert os.waitpid(child, 0)[1] == 0
print([first + sum(map(len, each)) for first, each in zip(firsts, readers)])
pool.close()
"""


@not_on_windows("there is no fork")
def test_a_forked_child_that_exits_leaves_its_parents_readers_open(url):
    assert run_python(FORKS, url, engine_url(url)) == f"{[9] * 10}\n"


def test_a_role_that_may_only_select_in_a_read_only_transaction(fresh_url):
    role = f"reader_{uuid.uuid4().hex}"
    with psycopg.connect(fresh_url, autocommit=True) as admin:
        admin.execute("CREATE TABLE t AS SELECT ST_Point(1, 2, 4326) AS g")
        admin.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{role}'; GRANT SELECT ON t TO {role}")
        try:
            with psycopg.connect(fresh_url, user=role, password=role) as conn:
                conn.read_only = True
                register(conn)
                assert one(conn, "SELECT g FROM t") == Point(1, 2, srid=4326)
                assert read_frame(conn, "SELECT g FROM t").crs == "EPSG:4326"
        finally:
            admin.execute(f"DROP OWNED BY {role}; DROP ROLE {role}")


def test_a_table_sharded_over_two_databases_round_trips(server_url, fresh_url):
    with (
        scratch_database(server_url) as first,
        scratch_database(server_url) as second,
        psycopg.connect(fresh_url, autocommit=True) as conn,
    ):
        conn.execute("CREATE EXTENSION postgres_fdw")
        conn.execute("CREATE TABLE t (id int, g geometry) PARTITION BY HASH (id)")
        port = one(conn, "SHOW port")  # as the server sees itself, also inside a container
        for number, url in enumerate([first, second]):
            with psycopg.connect(url) as shard:
                shard.execute("CREATE TABLE t (id int, g geometry)")
            statements = sql.SQL(f"""
                CREATE SERVER s{number} FOREIGN DATA WRAPPER postgres_fdw
                    OPTIONS (host '127.0.0.1', port {{}}, dbname {{}}, extensions 'postgis');
                CREATE USER MAPPING FOR PUBLIC SERVER s{number} OPTIONS (user {{}}, password {{}});
                CREATE FOREIGN TABLE t{number} PARTITION OF t
                    FOR VALUES WITH (MODULUS 2, REMAINDER {number})
                    SERVER s{number} OPTIONS (table_name 't')""")
            name = conninfo_to_dict(url)["dbname"]
            conn.execute(statements.format(port, name, conn.info.user, conn.info.password))
        register(conn)
        copy_rows(conn, "t", enumerate(VALUES))
        assert conn.execute("SELECT * FROM t ORDER BY id").fetchall() == list(enumerate(VALUES))
        assert one(conn, "SELECT count(DISTINCT tableoid) FROM t") == 2
