"""Find PostGIS through the connection of a migration, so that `env.py` need not register it."""

from __future__ import annotations

from alembic import op
from sqlalchemy import Connection
from sqlalchemy.engine import Dialect

from ewkb._orm import claim_reflection, location


def locate(conn: Connection) -> bool:
    """Look up and record the schema of PostGIS. Return whether it is installed."""
    claim_reflection(conn.dialect)
    return location.locate(conn)


def locate_while_migrating(dialect: Dialect) -> None:
    try:
        context = op.get_context()
    except (NameError, AttributeError):  # Alembic's ways to say that no migration is running
        return
    ours = context.dialect is dialect and dialect.name == "postgresql"
    if ours and not context.as_sql and context.connection is not None:
        locate(context.connection)


location.finders.append(locate_while_migrating)
