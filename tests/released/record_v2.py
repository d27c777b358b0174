"""Pin 0.2: with its `src` on PYTHONPATH, run `python -m tests.released.record_v2 FOLDER`.

Run it with SQLAlchemy 2.0 and the lowest pyarrow, then with 2.1 and `--sqlalchemy-only`.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import psycopg
import pyarrow.ipc
import sqlalchemy as sa

import ewkb
from ewkb.arrow import read_table, write_table
from ewkb.testing import postgis_server
from tests.released import cases, cases_v2
from tests.released.record_v1 import write_json
from tests.support import engine_url, one
from tests.support.corpus import column_types
from tests.support.migrations import Project


def write_pickle(path, value):
    path.write_bytes(pickle.dumps(value, 4))


def record_tables(folder, conn):
    conn.execute(cases.TYPES)
    table = read_table(conn, cases_v2.ARROW_QUERY)
    write_pickle(folder / "table.pickle", table)
    with pyarrow.ipc.new_file(folder / "table.arrow", table.schema) as file:
        file.write(table)
    write_table(conn, "made", pyarrow.ipc.open_file(folder / "table.arrow").read_all())
    made = {"row": one(conn, "SELECT made::text FROM made"), **column_types(conn, "made")}
    write_json(folder / "table.json", made)
    conn.execute("DROP TABLE made")


def record_statements(folder, url):
    series = f"sqlalchemy-{sa.__version__[:3]}"
    write_pickle(folder / f"metadata-{series}.pickle", cases_v2.metadata())
    with sa.create_engine(engine_url(url), poolclass=sa.NullPool).connect() as conn:
        conn.exec_driver_sql(cases_v2.PARKS)
        stored = {name: pickle.dumps(each, 4) for name, each in cases_v2.statements().items()}
        found = {n: (each, cases_v2.rows(conn, pickle.loads(each))) for n, each in stored.items()}
    write_pickle(folder / f"statements-{series}.pickle", found)


def record_migrations(folder, url):
    with tempfile.TemporaryDirectory() as scratch:
        project = Project(Path(scratch), url)
        metadata = project.config.attributes["target_metadata"] = cases_v2.metadata()
        (folder / "migration_1.py.txt").write_text(project.migrate())
        cases_v2.changed(metadata)
        (folder / "migration_2.py.txt").write_text(project.migrate())


def main(folder, *flags):
    assert not ewkb.COMPILED, "compiled classes have no signatures"
    with postgis_server() as url, psycopg.connect(url, autocommit=True) as conn:
        conn.execute("CREATE EXTENSION postgis_raster")
        record_statements(folder, url)
        if "--sqlalchemy-only" in flags:
            return
        record_tables(folder, conn)
        record_migrations(folder, url)
    write_json(folder / "signatures.json", cases.signatures(cases_v2.MODULES))
    write_json(folder / "flags.json", cases_v2.flags())
    write_pickle(folder / "values.pickle", cases_v2.values())
    for name, found in {"functions": cases_v2.functions(), "errors": cases_v2.errors()}.items():
        write_pickle(folder / f"{name}.pickle", {n: pickle.dumps(v, 4) for n, v in found.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
