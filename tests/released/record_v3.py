"""Pin 0.3: with its `src` on PYTHONPATH, run `python -m tests.released.record_v3 FOLDER`.

Run it with SQLAlchemy 2.0 and Django 5.2, then with 2.1 and `--sqlalchemy-only`.
"""

import pickle
import sys
import tempfile
from pathlib import Path

import psycopg
import sqlalchemy as sa

import ewkb
from ewkb.files import dump_file, load_file
from ewkb.testing import postgis_server
from tests.django.sites import Site
from tests.released import cases, cases_v2, cases_v3
from tests.released.record_v1 import write_json
from tests.released.record_v2 import write_pickle
from tests.support import engine_url, one
from tests.support.corpus import column_types

PICKLE_ALL = """
import pickle
stored = {name: (pickle.dumps(each, 4), described(each)) for name, each in pickled.items()}
pickle.dump(stored, open("django.pickle", "wb"), 4)
"""


def record_statements(folder, url):
    with sa.create_engine(engine_url(url), poolclass=sa.NullPool).connect() as conn:
        conn.exec_driver_sql(cases_v2.PARKS)
        stored = {name: pickle.dumps(each, 4) for name, each in cases_v3.statements().items()}
        found = {n: (each, cases_v2.rows(conn, pickle.loads(each))) for n, each in stored.items()}
    write_pickle(folder / f"statements-sqlalchemy-{sa.__version__[:3]}.pickle", found)


def record_django(folder, url, conn):
    with tempfile.TemporaryDirectory() as scratch:
        site = Site(Path(scratch), url)
        site.models(cases_v3.FIRST_MODELS)
        site.run("makemigrations town -n first")
        site.models(cases_v3.SECOND_MODELS)
        site.run("makemigrations town -n second")
        site.edit("migrations.AlterField", "ewkb.django.operations.Reproject", "0002*.py")
        site.edit("from django.db", "import ewkb.django.operations\nfrom django.db", "0002*.py")
        code = cases_v3.MAKE_SHOP + cases_v3.PICKLED + cases_v3.DESCRIBE + PICKLE_ALL
        site.run(
            "migrate",
            f">{code}",
            "dumpdata town -o shop.json",
            "dumpdata town -o shop.xml --format xml",
        )
        for path in site.migrations.glob("0*.py"):
            (folder / f"{path.name}.txt").write_text(path.read_text())
        for name in ("django.pickle", "shop.json", "shop.xml"):
            (folder / name).write_bytes((site.root / name).read_bytes())
    return one(conn, cases_v3.SHOP_ROW)


def record_parquet(folder, conn):
    dump_file(conn, folder / "wells.parquet", cases_v3.WELLS)
    load_file(conn, folder / "wells.parquet")
    rows = [text for (text,) in conn.execute("SELECT wells::text FROM wells ORDER BY id")]
    return {"rows": rows, **column_types(conn, "wells")}


def main(folder, *flags):
    assert not ewkb.COMPILED, "compiled classes have no signatures"
    with postgis_server() as url, psycopg.connect(url, autocommit=True) as conn:
        conn.execute("CREATE EXTENSION postgis_raster")
        record_statements(folder, url)
        if "--sqlalchemy-only" in flags:
            return
        made = {"shop": record_django(folder, url, conn), "wells": record_parquet(folder, conn)}
    write_json(folder / "tables.json", made)
    write_json(folder / "signatures.json", cases_v3.own_signatures())
    write_json(folder / "flags.json", cases_v2.flags())
    write_pickle(folder / "values.pickle", [cases.values(), cases_v2.values()])
    for name, found in {"functions": cases_v3.functions(), "errors": cases_v3.errors()}.items():
        write_pickle(folder / f"{name}.pickle", {n: pickle.dumps(v, 4) for n, v in found.items()})


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
