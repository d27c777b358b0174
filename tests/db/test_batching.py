"""Batches are bounded by bytes unless the caller has fixed their rows. Plain SQL is the judge."""

import psycopg
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ewkb._bulk.read import batching, result
from ewkb._bulk.read.batching import AtMost
from ewkb.arrow import read_batches
from ewkb.geopandas import iter_frames
from tests.support import one
from tests.support.generated import generated
from tests.support.proxy import Proxy

MIB = 1 << 20
WIDE = """SELECT n, repeat('x', CASE WHEN n > %s THEN 20000 ELSE 1 END) AS body
FROM generate_series(1, %s::int4) n"""


@pytest.mark.parametrize("narrow", [0, 3000])
def test_wide_rows_make_short_batches_also_after_narrow_ones(plain, narrow):
    numbers = []
    for batch in read_batches(plain, WIDE, [narrow, narrow + 2500]):
        assert batch.nbytes < 22 * MIB or not psycopg.capabilities.has_stream_chunked()
        numbers += batch["n"].to_pylist()
    assert numbers == list(range(1, narrow + 2501))


def test_a_size_that_the_caller_passes_is_kept_even_if_it_is_the_default(plain):
    batches = read_batches(plain, WIDE, [0, 1500], batch_size=50_000)
    assert list(map(len, batches)) == [1500]


def test_narrow_rows_keep_their_batches_and_one_round_trip_for_each(url):
    with Proxy(url) as proxy, psycopg.connect(proxy.url) as conn:
        trips = []
        for options in ({}, {"batch_size": 50_000}):
            with proxy.counting():
                batches = read_batches(conn, "SELECT generate_series(1, 110000)", **options)
                assert list(map(len, batches)) == [50_000, 50_000, 10_000]
                trips.append(proxy.trips)
            conn.rollback()
        assert trips[0] <= trips[1] + 1


COLUMNS = {
    "binary": "",
    "styled": ", point(0.1::float8 + 0.2, n) AS extra",
    "text only": ", ('=r/' || quote_ident(current_user))::aclitem AS extra",
}


@pytest.fixture
def _small_limits(monkeypatch):
    monkeypatch.setattr(batching, "BATCH_BYTES", 4000)
    monkeypatch.setattr(batching, "_SAMPLE_ROWS", 12)
    monkeypatch.setattr(result, "_RECEIVED_ROWS", 3)
    monkeypatch.setattr(result, "_DECODED_BYTES", 500)


@pytest.mark.usefixtures("_small_limits")
@generated(25)
@given(
    runs=st.lists(st.tuples(st.sampled_from([None, 0, 30, 900]), st.integers(1, 25)), max_size=4),
    size=st.sampled_from([1, 12, 20, 1000]),
    kind=st.sampled_from(list(COLUMNS)),
    in_transaction=st.booleans(),
)
@example(runs=[(0, 13), (900, 20)], size=1000, kind="binary", in_transaction=True)
@example(runs=[(0, 13), (900, 20), (None, 9)], size=1000, kind="text only", in_transaction=False)
def test_any_widths_give_every_row_once_and_in_order(plain, runs, size, kind, in_transaction):
    widths = [[width for width, count in runs for _ in range(count)]]
    query = f"""SELECT n, repeat('x', w) AS body, ST_Point(n, 1)::geometry(Point) g {COLUMNS[kind]}
        FROM unnest(%s::int4[]) WITH ORDINALITY AS u(w, n)"""
    expected = [row[:2] for row in plain.execute(query, widths)]
    plain.execute("BEGIN" if in_transaction else "")
    batches = list(read_batches(plain, query, widths, batch_size=AtMost(size)))
    frames = list(iter_frames(plain, query, widths, chunk_size=AtMost(size)))
    assert one(plain, "SELECT count(*) FROM pg_cursors WHERE name <> ''") == 0
    plain.execute("ROLLBACK" if in_transaction else "")
    assert [(row["n"], row["body"]) for each in batches for row in each.to_pylist()] == expected
    assert [(at + 1, g.x) for each in frames for at, g in each.g.items()] == [
        (n, n) for n, _ in expected
    ]
    for batch in batches:
        assert 0 < len(batch) <= size
        if psycopg.capabilities.has_stream_chunked():
            assert sum(len(body or "") for body in batch["body"].to_pylist()) < 4500 + 10 * 900
