"""A live admin on loopback, and what drives its maps. Only test_browser.py uses it."""

import subprocess
import tarfile
import tempfile
import threading
from contextlib import contextmanager
from pathlib import Path

from django.contrib.staticfiles.handlers import StaticFilesHandler
from django.core.handlers.wsgi import WSGIHandler
from django.core.servers.basehttp import ThreadedWSGIServer
from django.http import HttpResponse
from django.template import Context, Template
from django.test.testcases import QuietWSGIRequestHandler
from django.urls import path

from ewkb.django import admin, forms, views
from ewkb.django._widgets import OPENLAYERS_FILES, OPENLAYERS_VERSION
from tests.django.places.models import Owner, Shape, Shop

# Nothing inline, and nothing from another host.
POLICY = "default-src 'self'"
# It waits for two frames, since the map finds its shapes in what it last drew.
_CENTRE = """async view => {
    view.scrollIntoView({block: "center"});
    for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
    const area = view.getBoundingClientRect();
    return [area.x + area.width / 2, area.y + area.height / 2];
}"""
BERLIN = {"default_lon": 13.4, "default_lat": 52.5, "default_zoom": 12}


class ShopInline(admin.TabularInline):
    model, fields, extra = Shop, ["spot"], 0


class ShapeAdmin(admin.GISModelAdmin):
    gis_widget_kwargs = {"attrs": BERLIN}  # noqa: RUF012

    def get_fields(self, request, obj=None):
        return request.GET["fields"].split(",")


site = admin.AdminSite(name="maps")
site.register(Shape, ShapeAdmin)
site.register(Owner, admin.GISModelAdmin, inlines=[ShopInline], gis_widget_kwargs={"attrs": BERLIN})


class PlainForm(forms.Form):
    spot = forms.PointField(srid=25833, widget=forms.MapWidget(BERLIN))


class LotForm(forms.Form):
    lot = forms.PolygonField(srid=4326, widget=forms.MapWidget)


def plain(request):
    page = Template("<!doctype html>{{ form.media }}<form>{{ form }}<button>Send</button></form>")
    form = LotForm(request.GET) if "lot" in request.GET else PlainForm()
    return HttpResponse(page.render(Context({"form": form})))


urlpatterns = [
    path("admin/", site.urls),
    path("plain/", plain),
    path("transform/", views.transform, name="ewkb_transform"),
]


def fetch_openlayers():
    """Return a folder with the files of the pinned version, which npm fetches once."""
    folder = Path.home() / ".cache/ewkb" / f"ol-{OPENLAYERS_VERSION}"
    names = [name for name, _ in OPENLAYERS_FILES.values()]
    if not all((folder / name).exists() for name in names):
        with tempfile.TemporaryDirectory() as work:
            subprocess.run(
                ["npm", "pack", "--silent", f"ol@{OPENLAYERS_VERSION}"], cwd=work, check=True
            )
            with tarfile.open(next(Path(work).glob("*.tgz"))) as archive:
                for name in names:
                    (folder / name).parent.mkdir(parents=True, exist_ok=True)
                    (folder / name).write_bytes(archive.extractfile(f"package/{name}").read())
    return folder


@contextmanager
def serve():
    """Serve the project under the strict policy, and yield its URL."""
    project = StaticFilesHandler(WSGIHandler())

    def application(environ, start_response):
        def start(status, headers):
            return start_response(status, [*headers, ("Content-Security-Policy", POLICY)])

        return project(environ, start)

    with ThreadedWSGIServer(("127.0.0.1", 0), QuietWSGIRequestHandler) as server:
        server.set_app(application)
        thread = threading.Thread(target=server.serve_forever)
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()
            thread.join()


class Map:
    """The widget of one field. Positions are pixels to the right of and below its centre."""

    def __init__(self, page, name):
        self.page = page
        self.box = page.locator(f"textarea[name='{name}']")
        self.root = page.locator(".ewkb-map", has=self.box)
        self.note = self.root.get_by_role("status")
        self.view = self.root.locator(".ewkb-map-view")

    def button(self, label):
        return self.root.get_by_role("button", name=label, exact=True)

    def on_page(self, *positions):
        left, top = self.view.evaluate(_CENTRE)
        return [(left + x, top + y) for x, y in positions]

    @contextmanager
    def changing(self):
        """Wait, at the end, for the text to follow."""
        from playwright.sync_api import expect

        before = self.box.input_value()
        yield
        expect(self.box).not_to_have_value(before)

    def click(self, tool, *positions):
        self.button(tool).click()
        for position in self.on_page(*positions):
            self.page.mouse.click(*position)

    def edit(self, tool, *positions):
        """Click positions with a tool. A line or polygon ends with a second click on its last."""
        with self.changing():
            self.click(tool, *positions, *(positions[-1:] if len(positions) > 1 else []))

    def drag(self, tool, start, end):
        self.button(tool).click()
        start, end = self.on_page(start, end)
        with self.changing():
            self.page.mouse.move(*start)
            self.page.mouse.down()
            self.page.mouse.move(*end, steps=3)
            self.page.mouse.up()
