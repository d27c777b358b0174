"""Other libraries pull our readers from their own threads. A crash must not take pytest along."""

import pytest

from tests.support import run_python

PRELUDE = """
import sys, psycopg, pyarrow as pa
from ewkb.arrow import read_batches, write_table
conn = psycopg.connect(sys.argv[1], autocommit=sys.argv[2] == "True")
QUERY = "SELECT n, ST_Point(n, 50, 4326)::geometry(Point,4326) geom FROM generate_series(1, 6000) n"
def batches():
    return read_batches(conn, QUERY, batch_size=100)
def stored(data):
    write_table(conn, "t", data, if_exists="replace")
    return conn.execute("SELECT count(*), sum(n), min(ST_SRID(geom)) FROM t").fetchone()
EVEN = (3000, 9003000, 4326)
"""
# Each ends with a reader that is half read, and that the library may still be pulling.
CONSUMERS = {
    "duckdb": """
import duckdb
from ewkb.geopandas import iter_frames
reader = batches()
assert duckdb.sql("SELECT count(geom) FROM reader").fetchall() == [(6000,)]
for _ in range(3):
    reader = batches()
    assert stored(duckdb.sql("SELECT * FROM reader WHERE n % 2 = 0"))[:2] == EVEN[:2]
def lazily():  # each is opened on one of DuckDB's threads
    for srid in (3857, 25832, 25833, 3035):
        query = f"SELECT n, ST_Point(n, 0, {srid}) g FROM generate_series(1, 300) n"
        for batch in read_batches(conn, query, batch_size=100):
            yield batch.select(["n"])
    for frame in iter_frames(conn, QUERY, chunk_size=500):
        yield pa.record_batch({"n": frame.n})
reader = pa.RecordBatchReader.from_batches(pa.schema({"n": pa.int32()}), lazily())
assert duckdb.sql("SELECT count(*) FROM reader").fetchall() == [(7200,)]
reader = batches()
assert duckdb.sql("SELECT n FROM reader LIMIT 1").fetchall() == [(1,)]
reader = read_batches(conn, QUERY.replace("6000", "300000"), batch_size=10)
left = duckdb.sql("SELECT n FROM reader LIMIT 1").fetchall()
""",
    "polars": """
import polars
assert polars.DataFrame(batches()).height == 6000
assert stored(polars.DataFrame(batches()).filter(polars.col("n") % 2 == 0)) == EVEN
lazy = polars.scan_arrow_c_stream(batches())
assert stored(lazy.filter(polars.col("n") % 2 == 0).collect_batches())[:2] == EVEN[:2]
left = polars.scan_arrow_c_stream(batches()).head(1).collect()
""",
    "dataset": """
import pyarrow.dataset as ds, pyarrow.compute as pc
assert ds.Scanner.from_batches(batches()).to_table().num_rows == 6000
ds.write_dataset(batches(), "out", format="parquet")
assert ds.dataset("out").count_rows() == 6000
even = pc.bit_wise_and(pc.field("n"), 1) == 0
for _ in range(3):
    assert stored(ds.Scanner.from_batches(batches(), filter=even).to_reader()) == EVEN
conn.commit()
reader = ds.Scanner.from_batches(read_batches(sys.argv[1], "TABLE t", batch_size=50)).to_reader()
import warnings, ewkb._db.locking
ewkb._db.locking.WARN_AFTER = 0.1
warnings.filterwarnings("error", "this may be waiting")
try:
    write_table(conn, "t", reader, if_exists="replace")
except (UserWarning, ValueError) as error:  # unless it had read all ahead
    assert "for ever" in str(error)
assert conn.execute("SELECT count(*) FROM t").fetchone() == (3000,)
dropped = ds.Scanner.from_batches(batches()).to_reader()
dropped.read_next_batch()
del dropped
many = read_batches(conn, QUERY.replace("6000", "300000"), batch_size=10)
left = ds.Scanner.from_batches(many).to_reader()
left.read_next_batch()
""",
    "pyogrio": """
import pyogrio
pyogrio.write_arrow(batches(), "t.gpkg", geometry_name="geom", geometry_type="Point",
    crs="EPSG:4326")
assert pyogrio.read_info("t.gpkg")["features"] == 6000
left = batches()
left.read_next_batch()
""",
}


@pytest.mark.parametrize(
    ("consumer", "autocommit"),
    [("duckdb", False), ("polars", True), ("dataset", False), ("dataset", True), ("pyogrio", True)],
)
def test_a_library_reads_many_batches_and_the_program_ends(url, tmp_path, consumer, autocommit):
    code = f"{PRELUDE}{CONSUMERS[consumer]}print('done')"
    assert run_python(code, url, autocommit, cwd=tmp_path) == "done\n"
