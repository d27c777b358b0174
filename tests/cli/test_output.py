"""Work that was committed never ends in a failing status, which would invite a second try."""

import os
import subprocess
import sys

import pytest

from tests.support import one

COMMANDS = {
    "load": ["load", "Łódź.csv"],
    "sync": ["sync", "Łódź.csv", "--key", "name"],
    "dump": ["dump", "Łęczna.csv", "--query", "SELECT 1 AS n, ST_Point(1, 2, 4326) AS geom"],
}


@pytest.fixture(params=COMMANDS)
def run(request, url, plain, tmp_path):
    def run(**streams):
        (tmp_path / "Łódź.csv").write_text("name,lon,lat\na,19.5,51.8\n")
        command = [sys.executable, "-m", "ewkb", *COMMANDS[request.param], "--db", url]
        environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
        done = subprocess.run(command, cwd=tmp_path, env=environment, **streams)
        assert done.returncode == 0, done.stderr
        if request.param == "dump":
            assert (tmp_path / "Łęczna.csv").exists()
        else:
            assert one(plain, 'SELECT count(*) FROM "łódź"') == 1
        return done

    return run


def test_a_name_that_the_console_lacks_is_escaped(run):
    assert b"\\u014" in run(capture_output=True).stdout


def test_a_report_that_nobody_reads_goes_to_the_errors(run):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as unread:
        assert b"could not be printed" in run(stdout=unread, stderr=subprocess.PIPE).stderr
