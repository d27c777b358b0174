"""A night's sync of the parcels: 1% changed, and of each 100,000, 500 new and 300 gone."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import psycopg
import pyarrow.compute

from benchmarks.files import EWKB, OGR2OGR
from benchmarks.race import Race, Runner
from benchmarks.report import ratio, table
from benchmarks.workloads import Workload
from ewkb.arrow import read_table, write_table
from ewkb.sync import sync_table

FLOOR = "staging, MERGE and DELETE"
_OTHERS = "register, reference, land_use, floors, built, area, price, surveyed, changed, g"
_CHANGED, _GONE, _NEW = "id % 100 = 7", "id % 1000 IN (1, 2, 3)", "id % 200 = 9"


class Night:
    """The table `mirror` holds `yesterday`, and is to hold `today`."""

    def __init__(self, conn: Any, workload: Workload, copies: int, order: str = "id") -> None:
        self.conn = conn
        self.rows = len(workload.buffers) * copies
        conn.execute(f"""DROP TABLE IF EXISTS yesterday, today, mirror, rejects;
            CREATE TABLE yesterday AS SELECT id + {len(workload.buffers)} * copy AS id, owner,
                {_OTHERS} FROM generate_series(0, {copies - 1}) copy, parcels;
            CREATE TABLE today AS
                SELECT id, CASE WHEN {_CHANGED} THEN 'Someone new' ELSE owner END AS owner,
                    {_OTHERS} FROM yesterday WHERE NOT {_GONE}
                UNION ALL SELECT id + {self.rows}, owner, {_OTHERS} FROM yesterday WHERE {_NEW}""")
        self.data = read_table(conn, f"TABLE today ORDER BY {order}")
        self.rebuild()

    def rebuild(self) -> None:
        self.conn.execute("""DROP TABLE IF EXISTS mirror;
            CREATE TABLE mirror WITH (autovacuum_enabled = off) AS TABLE yesterday;
            ALTER TABLE mirror ADD PRIMARY KEY (id); CREATE INDEX ON mirror USING gist (g)""")
        self._rest()

    def undo(self) -> None:
        self.conn.execute(f"""DELETE FROM mirror WHERE id >= {self.rows} OR {_CHANGED} OR {_GONE};
            INSERT INTO mirror SELECT * FROM yesterday WHERE {_CHANGED} OR {_GONE}""")
        self._rest()

    def _rest(self) -> None:
        self.conn.execute("VACUUM ANALYZE mirror")
        self.conn.execute("CHECKPOINT")

    def held(self, returned: object) -> list[Any]:
        summary = "SELECT count(*), sum(hashtext(id || owner)), sum(ST_NPoints(g)) FROM mirror"
        return self.conn.execute(summary).fetchall()

    def sync(self, data: Any = None) -> None:
        data = self.data if data is None else data
        sync_table(self.conn, "mirror", data, key="id", missing="delete", rejects="rejects")

    def by_hand(self) -> None:
        conn, names = self.conn, self.data.column_names
        held, new = (", ".join(f"{row}.{name}" for name in names[1:]) for row in "ts")
        with conn.transaction():
            conn.execute("CREATE TEMPORARY TABLE stage (LIKE mirror) ON COMMIT DROP")
            write_table(conn, "stage", self.data, if_exists="append")
            conn.execute(f"""ANALYZE stage (id);
                MERGE INTO mirror t USING stage s ON t.id = s.id
                WHEN MATCHED AND ({held}) IS DISTINCT FROM ({new})
                    THEN UPDATE SET ({", ".join(names[1:])}) = ({new})
                WHEN NOT MATCHED THEN INSERT VALUES (s.id, {new});
                DELETE FROM mirror t WHERE NOT EXISTS (SELECT FROM stage s WHERE s.id = t.id)""")

    def reload(self) -> None:
        write_table(self.conn, "mirror", self.data, if_exists="delete_rows")

    def with_bad_cells(self) -> Any:
        """A hundred rows that have not changed get text in place of a number."""
        ids = self.data["id"].to_numpy()
        is_bad = (ids % (self.rows // 100) == 500) & (ids < self.rows)
        cells = pyarrow.compute.if_else(is_bad, "n/a", self.data["register"].cast("string"))
        return self.data.set_column(self.data.column_names.index("register"), "register", cells)

    def race(self, what: str, data: Any, target: float) -> Race:
        return Race(
            f"sync_table, {self.rows:,} rows{what}",
            Runner("ewkb", partial(self.sync, data), self.held, self.undo),
            [Runner(FLOOR, self.by_hand, self.held, self.undo, at_most=target)],
        )


def races(workload: Workload) -> Iterator[Race]:
    if workload.name != "parcels":
        return
    with psycopg.connect(workload.url, autocommit=True) as conn:
        night = Night(conn, workload, 1, "hashint4(id)")
        yield night.race(", shuffled keys", night.data, 1.2)
        for copies in (1, 10):
            night = Night(conn, workload, copies)
            yield night.race("", night.data, 1.2)
            yield night.race(", 100 bad cells", night.with_bad_cells(), 2)
            if copies == 1:
                yield from _reloads(night, workload.url)
        conn.execute("DROP TABLE IF EXISTS yesterday, today, mirror, rejects")


def _reloads(night: Night, url: str) -> Iterator[Race]:
    def runner(name: str, run: Callable[[], object]) -> Runner:
        return Runner(name, run, night.held, night.rebuild)

    ours, reload = runner("ewkb", night.sync), runner("delete_rows", night.reload)
    yield Race("sync_table beside a reload", ours, [reload])
    with tempfile.TemporaryDirectory() as folder:
        path, run = (
            f"{folder}/mirror.gpkg",
            partial(subprocess.run, check=True, capture_output=True),
        )
        # ogr2ogr fills an integer primary key only with the feature id.
        run([*OGR2OGR, path, f"PG:{url}", "today", "-nln", "mirror", "-lco", "FID=id"])
        command = [*EWKB, "sync", path, "--db", url, "--key", "id", "--missing", "delete"]
        reloading = [*OGR2OGR, "--config", "OGR_TRUNCATE", "YES", "-append", "-preserve_fid"]
        reloading += [f"PG:{url}", path]
        ours, theirs = (
            runner("ewkb", partial(run, command)),
            runner("ogr2ogr", partial(run, reloading)),
        )
        yield Race("ewkb sync of a GeoPackage", ours, [theirs])


def wal(workload: Workload) -> str:
    """Tabulate the WAL of each way, after a checkpoint."""
    lines = []
    with psycopg.connect(workload.url, autocommit=True) as conn:
        position = "SELECT pg_current_wal_insert_lsn() - '0/0'"
        for copies in (1, 10):
            night, sizes = Night(conn, workload, copies), []
            for run in (night.sync, night.by_hand, night.reload):
                night.undo()
                (before,) = conn.execute(position).fetchone()
                run()
                sizes.append(float(conn.execute(position).fetchone()[0] - before) / 1e6)
            megabytes = (f"{size:,.1f}" for size in sizes)
            lines.append([f"{night.rows:,}", *megabytes, ratio(sizes[0] / sizes[1])])
        conn.execute("DROP TABLE IF EXISTS yesterday, today, mirror, rejects")
    return table(["Rows", "A sync, MB", "The floor", "`delete_rows`", "Sync over floor"], lines)
