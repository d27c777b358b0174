"""An Alembic project in a folder."""

import io
import weakref
from contextlib import redirect_stdout

import psycopg
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

import ewkb
from tests.support import engine_url

ENV = """
import sqlalchemy as sa
from alembic import context
import ewkb.alembic

options = dict(context.config.attributes)
url, kept = options.pop("url"), options.pop("kept", {})
if context.is_offline_mode():
    context.configure(url=url, literal_binds=True, dialect_opts={"paramstyle": "named"})
    context.run_migrations()
else:
    with sa.create_engine(url, poolclass=sa.NullPool, **kept).begin() as conn:
        context.configure(connection=conn, **options)
        context.run_migrations()
"""


class _Kept(psycopg.Connection):
    def close(self):
        """It goes with its project."""


class Project:
    """An Alembic environment with the stock template and an engine that nobody registered.

    Each command has a new engine. They share a connection, since a new one loads PostGIS again.
    """

    def __init__(self, folder, url):
        self.config = Config(folder / "alembic.ini")
        self.config.set_main_option("script_location", str(folder / "migrations"))
        with redirect_stdout(io.StringIO()):
            command.init(self.config, str(folder / "migrations"))
        (folder / "migrations/env.py").write_text(ENV)
        self.config.attributes["url"] = engine_url(url)
        if url.startswith("postgresql"):
            self.conn = conn = _Kept.connect(url, prepare_threshold=None)
            self.config.attributes["kept"] = {"creator": lambda: conn}
            weakref.finalize(self, psycopg.Connection.close, conn)

    def model(self, *items, **options):
        metadata = sa.MetaData()
        if items:
            sa.Table("t", metadata, sa.Column("id", sa.Integer), *items)
        self.config.attributes.update(target_metadata=metadata, **options)
        return metadata

    def generate(self):
        with open(command.revision(self.config, autogenerate=True).path) as script:
            return script.read()

    def migrate(self):
        script = self.generate()
        command.upgrade(self.config, "head")
        command.check(self.config)
        return script

    def sql(self, query, params=None):
        with self.conn.transaction():
            cursor = self.conn.execute(query, params)
            return cursor.fetchall() if cursor.description else None

    def rows(self):
        return [row[0] and ewkb.loads(row[0]) for row in self.sql('SELECT "G" FROM t ORDER BY id')]
