import json
import os
import re
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psycopg
import pytest
import sqlalchemy as sa

import ewkb
from ewkb.testing import _local, postgis_server
from ewkb.testing._server import UnavailableError, _url
from tests.support import ROOT, engine_url, left_out, one, run_python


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


def need_local_binaries():
    try:
        _local.find()
    except UnavailableError:
        left_out("the test of the local backend needs PostgreSQL binaries with PostGIS")


@pytest.mark.database
def test_the_local_backend_listens_on_loopback_and_leaves_nothing(monkeypatch):
    need_local_binaries()
    monkeypatch.setenv("EWKB_TEST_BACKEND", "local")
    with postgis_server() as url, psycopg.connect(url) as conn:
        assert one(conn, "SHOW listen_addresses") == "127.0.0.1"
        folder = one(conn, "SHOW data_directory")
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(url, password="wrong")
    assert not os.path.exists(folder)
    with pytest.raises(psycopg.OperationalError):
        psycopg.connect(url)


@pytest.mark.database
def test_the_tutorials_local_server_ends_with_its_python():
    need_local_binaries()
    start = (ROOT / "docs/tutorial.md").read_text("utf-8").split("```")[3].removeprefix("python")
    url = run_python(f"{start}print(url)", env=os.environ | {"EWKB_TEST_BACKEND": "local"})
    with pytest.raises(psycopg.OperationalError, match="refused"):
        psycopg.connect(url.strip())


def test_the_newest_postgresql_with_postgis_is_found_in_program_files(monkeypatch, tmp_path):
    root = tmp_path / "Program Files/PostgreSQL"
    for version in ("9.6", "17", "18"):
        (root / version / "share/extension").mkdir(parents=True)
        (root / version / "bin").mkdir()
        (root / version / "bin" / ("initdb.exe" if os.name == "nt" else "initdb")).touch(0o755)
        if version != "18":
            (root / version / "share/extension/postgis.control").touch()
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES", str(root.parent))
    monkeypatch.setattr(_local, "_PLACES", [each for each in _local._PLACES if each[0] != "/"])
    monkeypatch.setattr(_local, "_cluster", lambda binaries: binaries)
    assert _local.find() == root / "17/bin"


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


@pytest.fixture
def throwaway(monkeypatch):
    """Use a container where the suite runs on one, and else local binaries."""
    if os.environ.get("EWKB_TEST_BACKEND") != "docker":
        need_local_binaries()
        monkeypatch.setenv("EWKB_TEST_BACKEND", "local")


@pytest.mark.database
@pytest.mark.parametrize("service", ["other", "missing"])
def test_no_variable_redirects_or_breaks_a_throwaway_server(
    throwaway, monkeypatch, tmp_path, service
):
    (tmp_path / "services").write_text("[other]\nreplication=true\nchannel_binding=require\n")
    variables = {
        "PGSERVICE": service,
        "PGSERVICEFILE": str(tmp_path / "services"),
        "PGHOST": str(tmp_path),
        "PGHOSTADDR": "not an address",
        "PGPORT": "none",
        "PGDATABASE": "other",
        "PGUSER": "other",
        "PGPASSWORD": "other",
        "PGDATA": str(tmp_path),
        "PGCTLTIMEOUT": "0",
        "PGOPTIONS": "-c default_transaction_read_only=on -c search_path=other",
        "PGSSLMODE": "verify-full",
        "PGSSLROOTCERT": "system",
        "PGSSLNEGOTIATION": "direct",
        "PGSSLCERTMODE": "require",
        "PGGSSENCMODE": "require",
        "PGREQUIREAUTH": "gss",
        "PGTARGETSESSIONATTRS": "standby",
        "PGCLIENTENCODING": "none",
        "PGCONNECT_TIMEOUT": "soon",
        "PGTZ": "Asia/Tokyo" if service == "other" else "Nowhere",
    }
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with postgis_server() as url:
        engine = sa.create_engine(engine_url(url), poolclass=sa.NullPool)
        with psycopg.connect(url) as conn, engine.connect() as other:
            conn.execute("CREATE TABLE t (g geometry)")
            assert other.scalar(sa.text("SELECT ST_X('POINT(1 2)')")) == 1
        # Other connections of the program keep the variables that work.
        assert os.environ.get("PGSERVICE") == ("other" if service == "other" else None)
        assert os.environ["PGDATABASE"] == "other"
    assert variables.items() <= os.environ.items()


class ArmEngine(BaseHTTPRequestHandler):
    """Enough of Docker's API for an ARM engine that can pull for amd64, and starts nothing."""

    def answer(self):
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path, _, query = self.path.partition("?")
        emulated = "platform=linux%2Famd64" in query
        status, body = 200, {"ApiVersion": "1.44", "Arch": "arm64"}
        if path.endswith("/images/create"):
            self.server.pulled = emulated
            status, body = (200, {}) if emulated else (404, {"message": "no matching manifest"})
        elif "/images/" in path and self.server.pulled:
            body = {"Id": "sha256:1", "Architecture": "amd64"}
        elif "/images/" in path:
            status, body = 404, {"message": "No such image"}
        elif "/containers/" in path:
            status, body = 500, {"message": "no emulator" if emulated else "wrong platform"}
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    do_GET = do_POST = answer

    def log_message(self, *arguments):
        pass


@pytest.mark.database
@pytest.mark.parametrize(
    ("forced", "words"),
    [
        ("", r"(?s)using the local backend in place of docker: .*no emulator.*\(1\.0,\)"),
        ("docker", r"no PostGIS is available:\n- docker: .*no emulator"),
    ],
)
def test_a_container_that_cannot_start_gives_way_unless_it_is_forced(forced, words):
    need_local_binaries()
    code = """
import sys, ewkb, ewkb.testing, psycopg
sys.stderr = sys.stdout
try:
    with ewkb.testing.postgis_server() as url, psycopg.connect(url) as conn:
        print(conn.execute("SELECT ST_X('POINT(1 2)')").fetchone())
except ewkb.Error as error:
    print(error)
"""
    with ThreadingHTTPServer(("127.0.0.1", 0), ArmEngine) as engine:
        engine.pulled = False
        threading.Thread(target=engine.serve_forever, daemon=True).start()
        environment = {
            **os.environ,
            "DOCKER_HOST": f"tcp://127.0.0.1:{engine.server_port}",
            "NO_PROXY": "127.0.0.1",
            "TESTCONTAINERS_RYUK_DISABLED": "true",
            "EWKB_DATABASE_URL": "",
            "EWKB_TEST_BACKEND": forced,
        }
        printed = run_python(code, env=environment)
        engine.shutdown()
    assert re.search(words, printed), printed
