"""Keep the user's `PG*` variables, which describe some other server, off a throwaway one."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo

# For the settings without a default in libpq. SQLAlchemy drops an empty value from a URL.
_NEUTRAL = {
    "client_encoding": "UTF8",
    "connect_timeout": "30",
    "max_protocol_version": "3.0",
    "min_protocol_version": "3.0",
    "options": " ",
    "replication": "false",
    "require_auth": "scram-sha-256,md5,none",
    "ssl_max_protocol_version": "TLSv1.3",
    "sslcertmode": "allow",
    "sslrootcert": "none",
}
# No URL overrules these.
_STUBBORN = ("PGSERVICE", "PGTZ", "PGDATESTYLE", "PGGEQO")


def for_programs() -> dict[str, str]:
    """Return the environment in which to run PostgreSQL's own programs."""
    return {name: value for name, value in os.environ.items() if not name.startswith("PG")}


def pinned(conninfo: str) -> str:
    """Spell out each setting that a variable or a service file would change."""
    given = conninfo_to_dict(conninfo)
    pins = {}
    for option in psycopg.pq.Conninfo.get_defaults():
        name = option.keyword.decode()
        if name in given or option.val == option.compiled:
            continue
        if name == "hostaddr":
            pins[name] = socket.gethostbyname(str(given["host"]))
        elif value := (option.compiled or b"").decode() or _NEUTRAL.get(name):
            pins[name] = value
    return make_conninfo(conninfo, **pins)


@contextmanager
def without_stubborn_variables() -> Iterator[None]:
    hidden = {name: os.environ.pop(name) for name in _STUBBORN if name in os.environ}
    try:
        yield
    finally:
        os.environ.update(hidden)


@contextmanager
def sheltered(conninfo: str) -> Iterator[str]:
    """Yield a connection string that reaches this running server, whatever the environment is.

    The environment changes only if no connection can be made in it, as when `PGSERVICE` names no
    service, so no other connection that works is affected.
    """
    conninfo = pinned(conninfo)
    if not os.environ.keys() & _STUBBORN or _connects(conninfo):
        yield conninfo
    else:
        with without_stubborn_variables():
            yield conninfo


def _connects(conninfo: str) -> bool:
    try:
        psycopg.connect(conninfo).close()
    except psycopg.OperationalError:
        return False
    return True
