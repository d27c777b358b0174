"""Pin 0.1: with its `src` on PYTHONPATH, run `python -m tests.released.record_v1 FOLDER`."""

import json
import pickle
import sys
import tempfile
from pathlib import Path

import psycopg
import sqlalchemy
from psycopg import sql
from sqlalchemy.dialects import postgresql

import ewkb
from ewkb.geopandas import write_frame
from ewkb.sqlalchemy import GEOMETRY
from ewkb.testing import postgis_server
from tests.released import cases
from tests.support.migrations import Project


def table_script(conn):
    write_frame(conn, "stored", cases.frame())
    columns = conn.execute("""SELECT quote_ident(attname), format_type(atttypid, atttypmod),
            quote_literal(col_description(attrelid, attnum))
        FROM pg_attribute WHERE attrelid = 'stored'::regclass AND attnum > 0 ORDER BY attnum""")
    columns = columns.fetchall()
    declared = ",\n".join(f"    {name} {type_}" for name, type_, _ in columns)
    lines = [f"CREATE TABLE stored (\n{declared}\n);"]
    lines += [f"COMMENT ON COLUMN stored.{name} IS {note};" for name, _, note in columns if note]
    for (row,) in conn.execute("SELECT stored::text FROM stored"):
        lines.append(f"INSERT INTO stored SELECT ({sql.Literal(row).as_string()}::stored).*;")
    conn.execute("DROP TABLE stored")
    return "\n".join(lines) + "\n"


def migrations(url):
    with tempfile.TemporaryDirectory() as folder:
        project = Project(Path(folder), url)
        metadata = cases.metadata()
        project.config.attributes["target_metadata"] = metadata
        yield project.migrate()
        metadata.tables["pinned"].c.spot.type = GEOMETRY("PointZ", 3857)
        yield project.migrate()


def write_json(path, entries):
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(each)}" for key, each in entries.items())
    path.write_text(f"{{\n{lines}\n}}\n")


def main(folder):
    assert not ewkb.COMPILED, "compiled classes have no signatures"
    (folder / "values.pickle").write_bytes(pickle.dumps(cases.values(), 4))
    series = f"sqlalchemy-{sqlalchemy.__version__[:3]}"
    (folder / f"metadata-{series}.pickle").write_bytes(pickle.dumps(cases.metadata(), 4))
    spelled = [(e, str(e.compile(dialect=postgresql.dialect()))) for e in cases.expressions()]
    (folder / f"expressions-{series}.pickle").write_bytes(pickle.dumps(spelled, 4))
    write_json(folder / "signatures.json", cases.signatures())
    with postgis_server() as url, psycopg.connect(url, autocommit=True) as conn:
        conn.execute(cases.TYPES)
        write_json(folder / "cells.json", {name: cases.cells(conn, name) for name in cases.CELLS})
        (folder / "table.sql").write_text(table_script(conn), "utf-8")
        for number, script in enumerate(migrations(url), 1):
            (folder / f"migration_{number}.py.txt").write_text(script)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
