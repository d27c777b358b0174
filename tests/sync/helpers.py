"""What the tests of syncs share."""

import pyarrow as pa

from ewkb.sync import sync_table

BOWTIE = "POLYGON((0 0,1 1,1 0,0 1,0 0))"
SQUARE = "POLYGON((0 0,1 0,1 1,0 1,0 0))"
# No limit stops these syncs, and bad rows are kept.
FREELY = {"max_missing": 1, "max_rejects": 1, "rejects": "bad"}


def sync(conn, columns, table="t", key="id", **options):
    return sync_table(conn, table, pa.table(columns), key=key, **options)


def counts(result):
    return result.inserted, result.updated, result.unchanged, result.missing, result.rejected


def rows(conn, query="TABLE t ORDER BY 1"):
    return conn.execute(query).fetchall()


def reasons(conn):
    """Return why each row was rejected, by its number."""
    return dict(rows(conn, "SELECT row_number, reason FROM bad"))
