import pytest
import sqlalchemy as sa
from sqlalchemy.orm import DeclarativeBase

from tests.support import engine_url


@pytest.fixture
def make_engine(url):
    engines = []

    def make(url=url, driver="psycopg", plugins=("ewkb",), **options):
        engines.append(sa.create_engine(engine_url(url, driver), plugins=list(plugins), **options))
        return engines[-1]

    yield make
    for engine in engines:
        engine.dispose()


@pytest.fixture
def engine(make_engine):
    return make_engine()


@pytest.fixture(params=["psycopg registered", "psycopg", "psycopg2", "psycopg2 registered"])
def any_engine(request, make_engine):
    driver, *registered = request.param.split()
    return make_engine(driver=driver, plugins=["ewkb"] if registered else [])


@pytest.fixture
def base():
    class Base(DeclarativeBase):
        pass

    yield Base
    Base.registry.dispose()


@pytest.fixture
def statements(engine):
    """Each statement that `engine` runs, with its parameters and its execution context."""
    seen = []

    @sa.event.listens_for(engine, "before_cursor_execute")
    def note(conn, cursor, statement, parameters, context, many):
        seen.append((statement, parameters, context))

    return seen
