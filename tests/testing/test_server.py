import os
import subprocess
import sys

import psycopg
import pytest
import sqlalchemy as sa

import ewkb
from ewkb.testing import _local, postgis_server
from ewkb.testing._server import UnavailableError, _url
from tests.support import left_out, one, run_python


def test_the_url_backend_makes_and_removes_a_database_of_its_own(server_url, plain, monkeypatch):
    monkeypatch.delenv("EWKB_TEST_BACKEND", raising=False)
    monkeypatch.setenv("EWKB_DATABASE_URL", server_url)
    exists = "SELECT count(*) FROM pg_database WHERE datname = %s"
    with pytest.raises(KeyError), postgis_server() as url:  # noqa: PT012
        forgotten = psycopg.connect(url)
        name = forgotten.info.dbname
        assert name != plain.info.dbname
        assert one(plain, exists, [name]) == 1
        assert one(forgotten, "SELECT ST_X('POINT(1 2)')") == 1
        raise KeyError
    assert (one(plain, exists, [name]), one(plain, exists, [plain.info.dbname])) == (0, 1)
    forgotten.close()


@pytest.mark.database
def test_the_local_backend_listens_on_loopback_and_leaves_nothing(monkeypatch):
    try:
        _local.find()
    except UnavailableError:
        left_out("the test of the local backend needs PostgreSQL binaries with PostGIS")
    monkeypatch.setenv("EWKB_TEST_BACKEND", "local")
    with postgis_server() as url, psycopg.connect(url) as conn:
        assert one(conn, "SHOW listen_addresses") == "127.0.0.1"
        folder = one(conn, "SHOW data_directory")
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(url, password="wrong")
    assert not os.path.exists(folder)
    with pytest.raises(psycopg.OperationalError):
        psycopg.connect(url)


@pytest.mark.parametrize(
    ("forced", "words"),
    [
        ("", r"(?s)EWKB_DATABASE_URL.*Docker engine.*apt-get install"),
        ("url", "EWKB_DATABASE_URL"),
        ("podman", "one of 'url', 'docker', 'local'"),
    ],
)
def test_without_a_backend_it_says_what_to_install(monkeypatch, tmp_path, forced, words):
    monkeypatch.delenv("EWKB_DATABASE_URL", raising=False)
    monkeypatch.setenv("EWKB_TEST_BACKEND", forced)
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/none.sock")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(_local, "_PLACES", ())
    with pytest.raises(ewkb.Error, match=words), postgis_server():
        pass


@pytest.mark.parametrize("host", ["localhost", "/run/my socket", "::1"])
def test_urls_carry_odd_settings_to_libpq_and_sqlalchemy(host):
    settings = {"host": host, "port": "5", "user": "a@b", "password": "p/ %:", "options": "-c a=b"}
    url = _url({**settings, "dbname": "old"}, "new")
    assert psycopg.conninfo.conninfo_to_dict(url) == {**settings, "dbname": "new"}
    assert sa.make_url(url).password == settings["password"]


def test_the_plugin_is_light_and_its_fixture_needs_no_set_up(server_url, tmp_path):
    code = (
        "import sys, ewkb.testing._plugin; print({'psycopg', 'testcontainers'} & set(sys.modules))"
    )
    assert run_python(code) == "set()\n"
    (tmp_path / "test_it.py").write_text("def test_it(postgis_url): assert 'ewkb_' in postgis_url")
    environment = {**os.environ, "EWKB_TEST_BACKEND": "url", "EWKB_DATABASE_URL": server_url}
    command = [sys.executable, "-m", "pytest", "-q"]
    assert b"1 passed" in subprocess.check_output(command, cwd=tmp_path, env=environment)
