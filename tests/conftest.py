"""Database fixtures, and the line that says what a run really ran against."""

import asyncio
import gc
import os
import sys
import uuid
from contextlib import ExitStack, contextmanager
from functools import cache

import psycopg
import pytest
from hypothesis import HealthCheck, settings

import ewkb
from ewkb.psycopg import register
from ewkb.testing._server import choose_backend, scratch_database

CORE = "compiled" if ewkb.COMPILED else "interpreted"
SERVER = pytest.StashKey[str]()
CROWDED = """CREATE EXTENSION postgis_topology CASCADE;
DO $$BEGIN  -- PostGIS 3.7 no longer has tiger
    IF EXISTS (SELECT FROM pg_available_extensions WHERE name = 'postgis_tiger_geocoder') THEN
        CREATE EXTENSION postgis_tiger_geocoder CASCADE;
    END IF;
END$$"""
CROWDED_PATH = '"$user", public, topology, tiger'

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure():
    os.environ["MPLBACKEND"] = "agg"  # the tutorial must open no window
    if sys.platform == "win32":  # psycopg refuses the default loop
        asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
    if os.environ.get("EWKB_CORE", CORE) not in ("", CORE):
        raise pytest.UsageError(f"asked for the {os.environ['EWKB_CORE']} core, but got {CORE}")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "postgis_url" in item.fixturenames:
            item.add_marker("database")


def pytest_collection_finish():
    gc.freeze()  # or every full collection walks all that the tests import


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    """Under pytest-xdist, only the workers meet the server."""
    if server := getattr(node, "workeroutput", {}).get("server"):
        node.config.stash[SERVER] = server


def pytest_terminal_summary(terminalreporter, config):
    server = config.stash.get(SERVER, "no database")
    terminalreporter.write_line(f"ewkb: {CORE} core, {server}")


@pytest.fixture(scope="session")
def server_url(postgis_url, pytestconfig):
    """The shared database, once it is known to be the server that was asked for."""
    with psycopg.connect(postgis_url) as conn:
        postgis = conn.execute("SELECT postgis_lib_version()").fetchone()[0]
        major = conn.info.server_version // 10000
    pytestconfig.stash[SERVER] = (
        f"{choose_backend()[0]} backend, PostgreSQL {major}, PostGIS {postgis}"
    )
    wanted = os.environ.get("EWKB_EXPECT_SERVER")
    if wanted and not f"{major}/{postgis}".startswith(f"{wanted}."):
        pytest.fail(f"asked for the server {wanted}, but got {major}/{postgis}")
    getattr(pytestconfig, "workeroutput", {})["server"] = pytestconfig.stash[SERVER]
    return postgis_url


@pytest.fixture(scope="session")
def admin(server_url):
    with psycopg.connect(server_url, autocommit=True) as conn:
        conn.execute("SET lock_timeout = '10s'")
        yield conn


@pytest.fixture
def url(server_url, admin):
    """The shared database, with a new schema first on the search_path."""
    schema = f"test_{uuid.uuid4().hex}"
    admin.execute(f"CREATE SCHEMA {schema}")
    separator = "&" if "?" in server_url else "?"
    yield f"{server_url}{separator}options=-csearch_path%3D{schema},public"
    admin.execute(f"DROP SCHEMA {schema} CASCADE")


@pytest.fixture
def plain(url):
    """A connection without our adapters: PostGIS as the oracle."""
    with psycopg.connect(url, autocommit=True) as conn:
        yield conn


@pytest.fixture
def conn(url):
    with psycopg.connect(url, autocommit=True) as conn:
        register(conn)
        yield conn


@pytest.fixture
def bare_url(server_url):
    """A new database without PostGIS."""
    with scratch_database(server_url, postgis=False) as url:
        yield url


@pytest.fixture(scope="session")
def copy_of(server_url, admin):
    """Give new databases in which some SQL has run. A copy is several times as quick to make."""
    with ExitStack() as stack:

        @cache
        def template(setup):
            url = stack.enter_context(scratch_database(server_url, postgis=False))
            with psycopg.connect(url, autocommit=True) as conn:
                conn.execute(setup)
                return conn.info.dbname, url

        @contextmanager
        def copy(setup, path=None):
            source, url = template(setup)
            name = f"test_{uuid.uuid4().hex}"
            admin.execute(f'CREATE DATABASE {name} TEMPLATE "{source}"')
            if path:
                admin.execute(f"ALTER DATABASE {name} SET search_path = {path}")
            yield url.replace(source, name)
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")

        yield copy


@pytest.fixture
def fresh_url(copy_of):
    with copy_of("CREATE EXTENSION postgis") as url:
        yield url


@pytest.fixture
def off_path_url(copy_of):
    """A new database with PostGIS in a schema that no search_path names."""
    with copy_of('CREATE SCHEMA "Geo Stuff"; CREATE EXTENSION postgis SCHEMA "Geo Stuff"') as url:
        yield url


@pytest.fixture
def crowded_url(copy_of):
    """A new database as the official image has it: topology and tiger on the search_path."""
    with copy_of(CROWDED, CROWDED_PATH) as url:
        yield url


@pytest.fixture(scope="module")
def shared_crowded_url(copy_of):
    """The same for a whole file, whose tests clear up."""
    with copy_of(CROWDED, CROWDED_PATH) as url:
        yield url
