"""A sync among other sessions, rights and kinds of table, and when it is cut short."""

import asyncio
import random
import re
import time
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pyarrow as pa
import pytest

from ewkb.sync import SyncError, sync_table, sync_table_async
from tests.support import one
from tests.support.proxy import Proxy
from tests.sync.helpers import FREELY, counts, reasons, rows, sync
from tests.tables.test_interrupts import interrupted

TABLE = "CREATE TABLE t (id int, x int CHECK (x < 9)); INSERT INTO t VALUES (1, 1), (2, 2), (3, 3)"
BEFORE, AFTER = [(1, 1), (2, 2), (3, 3)], [(1, 1), (2, 5), (4, 4)]
NIGHT = {"id": [1, 2, 4, 5, 6], "x": ["1", "5", "4", "9", "x"]}
DELETING = {"missing": "delete", **FREELY}


def wait_until_blocked(plain):
    waiting = """SELECT count(*) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event_type = 'Lock'"""
    for _ in range(3000):
        if one(plain, waiting):
            return
        time.sleep(0.01)
    pytest.fail("nobody waits")


def test_readers_go_on_and_may_lock_unchanged_rows(url, plain):
    plain.execute(f"{TABLE}; SET lock_timeout = '5s'")
    with psycopg.connect(url) as conn:
        sync(conn, NIGHT, **DELETING)
        assert rows(plain) == BEFORE
        assert rows(plain, "SELECT id FROM t FOR UPDATE SKIP LOCKED") == [(1,)]
    assert rows(plain) == AFTER


@pytest.mark.parametrize("exists", [True, False])
def test_two_syncs_take_turns(url, plain, exists):
    plain.execute(TABLE if exists else "SELECT")
    with ThreadPoolExecutor() as pool, psycopg.connect(url) as first:
        sync(first, {"id": [1, 2, 7], "x": [1, 5, 7]}, **DELETING)
        second = pool.submit(sync, url, {"id": [1, 2, 4], "x": [1, 5, 4]}, **DELETING)
        wait_until_blocked(plain)
    assert (counts(second.result()), rows(plain)) == ((1, 0, 2, 1, 0), AFTER)


@pytest.mark.parametrize("isolation", ["READ_COMMITTED", "REPEATABLE_READ"])
def test_an_edit_that_is_under_way_is_counted_or_refused(url, plain, isolation):
    plain.execute(TABLE)
    with psycopg.connect(url, autocommit=True) as conn:
        conn.isolation_level = psycopg.IsolationLevel[isolation]
        with ThreadPoolExecutor() as pool, psycopg.connect(url) as editor:
            editor.execute("INSERT INTO t VALUES (4, 4), (8, 8); UPDATE t SET x = 0 WHERE id = 1")
            night = pool.submit(sync, conn, NIGHT, **DELETING)
            wait_until_blocked(plain)
        if isolation == "REPEATABLE_READ":
            assert isinstance(night.exception(), psycopg.errors.SerializationFailure)
        result = sync(conn, NIGHT, **DELETING) if night.exception() else night.result()
    assert (counts(result), rows(plain)) == ((0, 2, 1, 2, 2), AFTER)


def test_an_edit_in_mid_run_comes_after_the_sync(url, plain):
    plain.execute(TABLE)
    with psycopg.connect(url, autocommit=True) as editor, ThreadPoolExecutor() as pool:

        def edit(count):
            pool.submit(editor.execute, "INSERT INTO t VALUES (8, 8)")
            wait_until_blocked(plain)

        assert counts(sync(url, NIGHT, progress=edit, **DELETING)) == (1, 1, 1, 1, 2)
    assert rows(plain) == [*AFTER, (8, 8)]


def test_a_row_moves_between_partitions_and_one_without_a_partition_is_bad(plain):
    plain.execute("""CREATE TABLE t (id int, x int) PARTITION BY RANGE (x);
        CREATE TABLE low PARTITION OF t FOR VALUES FROM (0) TO (3);
        CREATE TABLE high PARTITION OF t FOR VALUES FROM (3) TO (9);
        INSERT INTO t VALUES (1, 1), (2, 2), (3, 3)""")
    assert (counts(sync(plain, NIGHT, **DELETING)), rows(plain)) == ((1, 1, 1, 1, 2), AFTER)
    assert "no partition" in reasons(plain)[4]


def test_row_level_security_applies(plain, role):
    plain.execute(f"""{TABLE}; INSERT INTO t VALUES (100, 0);
        ALTER TABLE t ENABLE ROW LEVEL SECURITY;
        CREATE POLICY seen ON t USING (id < 50);
        CREATE POLICY fixed ON t AS RESTRICTIVE FOR UPDATE USING (id <> 1);
        CREATE TABLE bad (rejected_at timestamptz, row_number int, key jsonb,
            reason text, data jsonb);
        GRANT ALL ON t TO {role}; GRANT INSERT ON bad TO {role}; SET ROLE {role}""")
    result = sync(plain, {"id": [1, 2, 4, 60], "x": [7, 5, 4, 0]}, **DELETING)
    plain.execute("RESET ROLE")
    assert (counts(result), rows(plain)) == ((1, 1, 0, 1, 2), [*AFTER, (100, 0)])
    assert ("policy has skipped" in reasons(plain)[1], "security" in reasons(plain)[4]) == (
        True,
        True,
    )


def test_a_missing_right_is_an_error_and_no_bad_row(plain, role):
    plain.execute(f"{TABLE}; GRANT SELECT, INSERT, UPDATE ON t TO {role}; SET ROLE {role}")
    assert sync(plain, {"id": [2], "x": [5]}).updated == 1
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        sync(plain, {"id": [4]}, missing="delete", max_missing=1)


@pytest.mark.parametrize(
    "setting",
    ["client_encoding = LATIN1", "standard_conforming_strings = off", "extra_float_digits = -9"],
)
def test_no_setting_changes_the_outcome(plain, setting):
    plain.execute('CREATE TABLE t (id text, "größe\\" float8 CHECK ("größe\\" < 9))')
    plain.execute(f"SET {setting}")
    for last in (0.3, 0.1 + 0.2):
        result = sync(plain, {"id": ["表", "ö\\"], "größe\\": [last, 10]}, **FREELY)
        assert (result.unchanged, result.bad_rows[0][1:3]) == (0, ({"id": "ö\\"}, "größe\\"))


def test_many_syncs_in_a_transaction_hold_no_more_locks_than_one(plain):
    plain.execute(TABLE)
    with plain.transaction():
        locks = []
        for _ in range(4):
            sync(plain, NIGHT, **DELETING)
            locks.append(one(plain, "SELECT count(*) FROM pg_locks WHERE pid = pg_backend_pid()"))
    assert (locks[1], rows(plain)) == (locks[-1], AFTER)


def test_the_round_trips_grow_neither_with_the_rows_nor_with_the_rejects(url, plain):
    trips = []
    with Proxy(url) as proxy, psycopg.connect(proxy.url, autocommit=True) as conn:
        for size in (30, 30_000):
            plain.execute(f"DROP TABLE IF EXISTS t, bad; {TABLE}")
            cells = [{0: "x", 7: "9"}.get(n % 1000, "5") for n in range(size)]
            with proxy.counting():
                result = sync(conn, {"id": range(2, size + 2), "x": cells}, **DELETING)
            assert result.rejected == max(2, size // 500)
            trips.append(proxy.trips)
    assert trips[0] == trips[1] <= 20


@pytest.mark.filterwarnings("ignore:coroutine .* was never awaited")
def test_ctrl_c_at_any_call_leaves_all_or_nothing(url):
    with psycopg.connect(url) as conn:
        conn.execute(TABLE)
        conn.commit()
        number = 1
        while interrupted(lambda: sync(conn, NIGHT, **DELETING), number):
            assert rows(conn) in (BEFORE, AFTER)
            conn.rollback()
            number += 23
        assert (number > 500, rows(conn)) == (True, AFTER)


def test_a_cancel_at_any_moment_leaves_all_or_nothing(url, plain):
    async def main():
        rng, outcomes = random.Random(0), set()
        async with await psycopg.AsyncConnection.connect(url) as conn:
            for patience in (0.001 * 1.4**n * rng.uniform(0.8, 1) for n in range(40)):
                night = sync_table_async(conn, "t", pa.table(NIGHT), key="id", **DELETING)
                (outcome,) = await asyncio.gather(
                    asyncio.wait_for(night, patience), return_exceptions=True
                )
                is_stopped = isinstance(outcome, TimeoutError)
                held = await (await conn.execute("TABLE t ORDER BY 1")).fetchall()
                assert held == (BEFORE if is_stopped else AFTER)
                outcomes.add(is_stopped)
                if not is_stopped:
                    return outcomes

    plain.execute(TABLE)
    assert asyncio.run(main()) == {True, False}


@pytest.mark.parametrize("end", ["pg_terminate_backend", "pg_cancel_backend"])
@pytest.mark.parametrize("table", ["t", "bad"])
def test_a_backend_that_is_ended_halfway_changes_nothing(url, plain, end, table):
    plain.execute(TABLE)
    sync(plain, {"id": [1]}, rejects="bad")
    plain.execute(f"""CREATE FUNCTION stop() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN PERFORM {end}(pg_backend_pid()), pg_sleep(5); RETURN NULL; END';
        CREATE TRIGGER stop AFTER INSERT ON {table} FOR EACH ROW EXECUTE FUNCTION stop()""")
    with pytest.raises(psycopg.OperationalError):
        sync(url, NIGHT, **DELETING)
    assert (rows(plain), reasons(plain)) == (BEFORE, {})


def test_a_source_that_fails_halfway_changes_nothing(plain):
    def batches():
        yield pa.record_batch({"id": [9]})
        raise OSError("the download broke off")

    plain.execute(TABLE)
    stream = pa.RecordBatchReader.from_batches(pa.schema({"id": pa.int64()}), batches())
    with plain.transaction():
        with pytest.raises(OSError, match="broke off"):
            sync_table(plain, "t", stream, key="id", **DELETING)
        with pytest.raises(SyncError):
            sync(plain, NIGHT)
        assert rows(plain) == BEFORE


def test_stale_statistics_bring_no_loop_over_the_data_for_each_row(plain):
    """The planner expects one row in a scope that it has never seen."""
    plain.execute("""CREATE TABLE t (id int, zone text, x int) WITH (autovacuum_enabled = off);
        INSERT INTO t SELECT n, 'old', 0 FROM generate_series(1, 2000) n; ANALYZE t;
        INSERT INTO t SELECT n, 'new', 0 FROM generate_series(1, 2000) n;
        LOAD 'auto_explain'; SET auto_explain.log_min_duration = 0;
        SET auto_explain.log_analyze = on; SET auto_explain.log_nested_statements = on;
        SET auto_explain.log_level = notice""")
    plans = []
    plain.add_notice_handler(lambda notice: plans.append(notice.message_primary))
    data = {"id": range(2000, 100, -1), "x": [0, 1] * 950}
    assert counts(sync(plain, data, scope={"zone": "new"}, missing="delete"))[1:4] == (
        950,
        950,
        100,
    )
    scans = re.findall(
        r"(?:Seq|Tid) Scan on ewkb_(?:staged|changes|gone).* loops=(\d+)", "".join(plans)
    )
    assert set(scans) == {"1"}
    assert "Materialize" not in "".join(plan for plan in plans if '"t" t' in plan)
