import os

from alembic import context
from sqlalchemy import NullPool, create_engine, make_url

import ewkb.alembic  # noqa: F401
from examples.models import Base

address = context.config.attributes.get("url") or os.environ.get("DATABASE_URL")
if context.is_offline_mode():
    context.configure(dialect_name="postgresql", target_metadata=Base.metadata, literal_binds=True)
    with context.begin_transaction():
        context.run_migrations()
elif not address:
    raise SystemExit("set DATABASE_URL to the database to migrate")
else:
    url = make_url(address).set(drivername="postgresql+psycopg")
    with create_engine(url, poolclass=NullPool).connect() as connection:
        context.configure(connection=connection, target_metadata=Base.metadata)
        with context.begin_transaction():
            context.run_migrations()
