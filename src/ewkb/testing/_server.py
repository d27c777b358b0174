"""Choose a backend, and make a scratch database on the server that it gives."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from urllib.parse import quote, urlencode

from ewkb._errors import check_choice
from ewkb.testing._backend import Server, UnavailableError


@contextmanager
def postgis_server() -> Iterator[str]:
    """Yield the libpq URL of a fresh database with PostGIS, and remove only what was made.

    It uses the server at `EWKB_DATABASE_URL`, or else the first that starts of a Docker container
    and local PostgreSQL binaries. `EWKB_TEST_BACKEND=url|docker|local` forces one.

    A container that does not start gives a warning with the reason. As root, a local cluster runs
    as `nobody`. If `PGSERVICE`, `PGTZ`, `PGDATESTYLE` or `PGGEQO` make every connection fail, they
    are unset while the server runs.

        with postgis_server() as url, psycopg.connect(url) as conn:
            conn.execute("SELECT postgis_version()")
    """
    with ExitStack() as stack:
        reasons: list[str] = []
        failures = []
        for name, server in _backends(reasons):
            try:
                conninfo = stack.enter_context(server)
                break
            except UnavailableError as error:
                failures.append(f"{name}: {error}")
                reasons.append(failures[-1])
        for failure in failures:
            warnings.warn(f"using the {name} backend in place of {failure}", stacklevel=3)
        yield stack.enter_context(scratch_database(conninfo))


def choose_backend() -> tuple[str, Server]:
    """Return the first backend that is there, not yet started."""
    return next(_backends([]))


def _backends(reasons: list[str]) -> Iterator[tuple[str, Server]]:
    """Yield each backend that is there. After the last, raise with all the `reasons`."""
    from ewkb.testing import _docker, _local  # every pytest run imports this module

    finders: dict[str, Callable[[], Server]] = {
        "url": _find_url,
        "docker": _docker.find,
        "local": _local.find,
    }
    if forced := os.environ.get("EWKB_TEST_BACKEND"):
        check_choice("EWKB_TEST_BACKEND", forced, finders)
        finders = {forced: finders[forced]}
    for name, find in finders.items():
        try:
            server = find()
        except UnavailableError as error:
            reasons.append(f"{name}: {error}")
        else:
            yield name, server
    raise UnavailableError("\n- ".join(["no PostGIS is available:", *reasons]))


def _find_url() -> Server:
    if url := os.environ.get("EWKB_DATABASE_URL"):
        return nullcontext(url)
    raise UnavailableError("set EWKB_DATABASE_URL to a server where you may create databases")


@contextmanager
def scratch_database(conninfo: str, *, postgis: bool = True) -> Iterator[str]:
    import psycopg
    from psycopg import sql

    name = f"ewkb_{os.urandom(8).hex()}"
    create = sql.SQL("CREATE DATABASE {} TEMPLATE template0 ENCODING 'UTF8'")
    with psycopg.connect(conninfo, autocommit=True) as admin:
        admin.execute(create.format(sql.Identifier(name)))
    try:
        url = _url(psycopg.conninfo.conninfo_to_dict(conninfo), name)
        if postgis:
            with psycopg.connect(url, autocommit=True) as conn:
                conn.execute("CREATE EXTENSION IF NOT EXISTS postgis")
        yield url
    finally:
        with psycopg.connect(conninfo, autocommit=True) as admin:
            admin.execute(sql.SQL("DROP DATABASE {} WITH (FORCE)").format(sql.Identifier(name)))


def _url(settings: dict[str, str | int | None], database: str) -> str:
    """Spell settings as a URL that both libpq and SQLAlchemy read."""
    rest = {key: str(value) for key, value in settings.items() if key != "dbname"}
    authority = ""
    if "user" in rest:
        parts = [quote(rest.pop(key), safe="") for key in ("user", "password") if key in rest]
        authority = ":".join(parts) + "@"
    if rest.get("host") and not set(rest["host"]) & set("/,:@"):
        authority += ":".join(rest.pop(key) for key in ("host", "port") if key in rest)
    query = f"?{urlencode(rest, quote_via=quote)}" if rest else ""
    return f"postgresql://{authority}/{database}{query}"
