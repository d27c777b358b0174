"""What is known of the database behind each engine. Compilers reach it through the dialect."""

from __future__ import annotations

import sys
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from sqlalchemy.engine import Dialect


@dataclass
class State:
    registered: bool = False
    # Goes before PostGIS's names: "schema.", or "" where `public` on the search_path has them.
    prefix: str | None = None  # not looked up yet
    # Rises when the extension is created or dropped, which outdates every connection's OIDs.
    generation: int = 0
    # The OIDs that the psycopg adapters load as values on every connection.
    loaded_oids: set[int] = field(default_factory=set)


_states: WeakKeyDictionary[Dialect, State] = WeakKeyDictionary()


def state_of(dialect: Dialect) -> State:
    return _states.setdefault(dialect, State())


def prefix_of(dialect: Dialect) -> str:
    """Return the prefix as it must stand in a statement."""
    state = state_of(dialect)
    if state.prefix is None and (alembic := sys.modules.get("ewkb.alembic")):
        alembic._locate_while_migrating(dialect)  # a migration's engine need not be registered
    prefix = state.prefix or ""
    return prefix.replace("%", "%%") if dialect.paramstyle in ("format", "pyformat") else prefix
