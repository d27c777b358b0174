"""An Alembic project in a folder."""

import io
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
url = options.pop("url")
if context.is_offline_mode():
    context.configure(url=url, literal_binds=True, dialect_opts={"paramstyle": "named"})
    context.run_migrations()
else:
    with sa.create_engine(url, poolclass=sa.NullPool).begin() as conn:
        context.configure(connection=conn, **options)
        context.run_migrations()
"""


class Project:
    """An Alembic environment with the stock template and an engine that nobody registered."""

    def __init__(self, folder, url):
        self.url = url
        self.config = Config(folder / "alembic.ini")
        self.config.set_main_option("script_location", str(folder / "migrations"))
        with redirect_stdout(io.StringIO()):
            command.init(self.config, str(folder / "migrations"))
        (folder / "migrations/env.py").write_text(ENV)
        self.config.attributes["url"] = engine_url(url)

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
        with psycopg.connect(self.url, autocommit=True) as conn:
            cursor = conn.execute(query, params)
            return cursor.fetchall() if cursor.description else None

    def rows(self):
        return [row[0] and ewkb.loads(row[0]) for row in self.sql('SELECT "G" FROM t ORDER BY id')]
