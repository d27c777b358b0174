import psycopg
import pytest
from django.core.management import call_command
from django.db import connections

from ewkb.testing._server import scratch_database
from tests.django import project


@pytest.fixture(scope="session")
def django_url(server_url):
    """A database that had no PostGIS until `migrate`. It has an alias for each binding."""
    with scratch_database(server_url, postgis=False) as url:
        connections["default"].settings_dict.update(project.database(url))
        connections["bound"].settings_dict.update(project.database(url, server_side_binding=True))
        call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)
        yield url
        connections.close_all()


@pytest.fixture(scope="session")
def judge(django_url):
    """Plain SQL, on a connection that knows nothing of Django or of our values."""
    with psycopg.connect(django_url, autocommit=True) as conn:
        yield conn


@pytest.fixture
def db(judge):
    """The judge, with the tables empty."""
    tables = ("shop", "owner", "shape", "defaults", "tile")
    judge.execute(";".join(f"DELETE FROM places_{each}" for each in tables))
    return judge


@pytest.fixture(params=["default", "bound"])
def using(request, db):
    return request.param
