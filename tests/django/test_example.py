import json
import os
import re
import socket
import subprocess
import sys
import time
from http.cookiejar import CookieJar
from urllib.error import URLError
from urllib.parse import urlencode
from urllib.request import HTTPCookieProcessor, ProxyHandler, build_opener

from tests.support import ROOT


def test_one_command_serves_the_admin_and_the_api(server_url):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = str(free.getsockname()[1])
    environment = {**os.environ, "EWKB_TEST_BACKEND": "url", "EWKB_DATABASE_URL": server_url}
    command = [sys.executable, "-m", "examples.django_shops", port]
    opener = build_opener(ProxyHandler({}), HTTPCookieProcessor(CookieJar()))

    def get(url, **form):
        return opener.open(url, urlencode(form).encode() or None, timeout=60).read().decode()

    with subprocess.Popen(
        command, cwd=ROOT, env=environment, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            printed = "".join(server.stdout.readline() for _ in range(4))
            admin, nearby, in_view, schema = re.findall(r"http\S+", printed)
            for _ in range(600):
                try:
                    login = get(admin)
                    break
                except URLError:
                    time.sleep(0.1)
            shops = json.loads(get(nearby))["features"]
            assert [each["properties"]["name"] for each in shops] == ["Mitte", "Kreuzberg"]
            (area,) = json.loads(get(in_view))["features"]
            assert area["bbox"] == [13.36, 52.5, 13.44, 52.54]
            assert "GeoJSONMultiPolygon" in get(schema)
            page = get(
                f"{admin}login/?next=/admin/django_shops/shop/1/change/",
                username="admin",
                password=re.search(r"password (.*)\)", printed)[1],
                csrfmiddlewaretoken=re.search(r'csrfmiddlewaretoken" value="(\w+)', login)[1],
            )
            assert 'data-srid="25833"' in page
            for url in (f"{in_view}&format=api", in_view.partition("?")[0] + "1/?format=api"):
                assert "By bicycle" in get(url)  # as a browser gets it, with the forms
            assert "class MapEditor" in get(admin.replace("admin/", "static/ewkb/map.js"))
        finally:
            server.terminate()
    assert server.returncode == 0 or os.name != "posix"  # it has cleaned up
