"""What `_db/internals.py` takes from psycopg beyond its documented interface."""

import importlib

import psycopg
import pytest

from ewkb._db import internals


@pytest.mark.parametrize(
    "path",
    [
        "_queries.PostgresQuery.convert",
        "_queries.PostgresQuery.formats",
        "_queries.PostgresQuery.params",
        "_queries.PostgresQuery.query",
        "_queries.PostgresQuery.types",
        "errors.error_from_result",
        "generators.fetch",
        "generators.send",
    ],
)
def test_psycopg_still_has(path):
    module, *owners, name = path.split(".")
    found = importlib.import_module(f"psycopg.{module}")
    assert hasattr(getattr(found, owners[0]) if owners else found, name)


def test_psycopg_still_holds_conn_lock_for_a_whole_copy(plain):
    with plain.cursor().copy("COPY (SELECT 1) TO STDOUT") as copy:
        assert plain.lock.locked()
        list(copy)
    assert not plain.lock.locked()


def test_psycopg_still_counts_transactions_and_keeps_prepared_statements(plain):
    plain.execute("SELECT 1", prepare=True)
    plain.wait(internals.forget_prepared(plain))
    assert plain.execute("TABLE pg_prepared_statements").fetchall() == []
    internals.set_depth(plain, internals.depth_of(plain) + 1)
    with pytest.raises(psycopg.ProgrammingError, match="forbidden"):
        plain.commit()
    internals.set_depth(plain, 0)
