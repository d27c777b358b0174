import os

from tests.support import ROOT, run_python


def test_the_example_finds_the_shops_of_berlin(server_url):
    code = "import runpy; runpy.run_module('examples.django_shops', run_name='__main__')"
    environment = {**os.environ, "EWKB_TEST_BACKEND": "url", "EWKB_DATABASE_URL": server_url}
    assert run_python(code, cwd=ROOT, env=environment).splitlines() == [
        "Mitte is 1.9 km from the Brandenburg Gate, at POINT(13.405 52.52)",
        "Kreuzberg is 2.6 km from the Brandenburg Gate, at POINT(13.403 52.499)",
    ]
