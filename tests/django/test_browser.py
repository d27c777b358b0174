"""The map, in Chromium: `pytest -m browser`. PostGIS judges what is saved."""

import base64
import hashlib
import math
import re
import shutil
from urllib.parse import quote

import pytest
from django.contrib.auth.models import User
from django.test import Client, override_settings

from ewkb.django import _widgets
from tests.django.browser import Map, fetch_openlayers, serve
from tests.support import left_out, one

pytestmark = pytest.mark.browser

FLAGS = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync""".split()  # noqa: SIM905
PIXEL = 2 * math.pi * 6378137 / 256 / 2**12  # in the units of 3857, on an empty map
TRIANGLE = [(-60, 40), (60, 40), (0, -50)]


def expect(locator):
    from playwright.sync_api import expect

    expect.set_options(timeout=20_000)
    return expect(locator)


@pytest.fixture(scope="module")
def openlayers():
    if not shutil.which("chromium") or not shutil.which("npm"):
        left_out("the map is tested with chromium and npm")
    return fetch_openlayers()


@pytest.fixture(scope="module")
def tab(django_url, openlayers):
    from playwright.sync_api import sync_playwright

    client = Client()
    client.force_login(User.objects.get_or_create(is_staff=True, is_superuser=True)[0])
    settings = override_settings(
        ROOT_URLCONF="tests.django.browser",
        ALLOWED_HOSTS=["127.0.0.1"],
        STATICFILES_DIRS=[("ol", openlayers)],
        EWKB_OPENLAYERS_URL="ol",
        EWKB_MAP_TILES="/no-tiles/{z}/{x}/{y}.png",
    )
    with settings, serve() as url, sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        context = browser.new_context(base_url=url, viewport={"width": 1200, "height": 900})
        context.add_cookies(
            [{"name": "sessionid", "value": client.cookies["sessionid"].value, "url": url}]
        )
        page, faults = context.new_page(), []

        def refuse(route):
            faults.append(route.request.url)
            route.abort()

        context.route(re.compile(f"^(?!{re.escape(url)}/)"), refuse)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda m: "Content Security Policy" in m.text and faults.append(m.text))
        yield page, faults
        browser.close()


@pytest.fixture
def page(tab, db):
    """A page that may ask no other host, break no policy and throw no error."""
    page, faults = tab
    faults.clear()
    yield page
    page.unroute_all()
    assert faults == []


def open_shape(page, db, *names, **values):
    """Open a row with these values, or a new one, and return a map for each field."""
    db.execute("DELETE FROM places_shape")
    if not values:
        page.goto(f"/admin/places/shape/add/?fields={','.join(names)}")
        return [Map(page, name) for name in names]
    places = ", ".join(["%s::geometry"] * len(values))
    insert = f"INSERT INTO places_shape ({', '.join(values)}) VALUES ({places})"
    db.execute(insert, [*values.values()])
    return reopen(page, db, *values)


def reopen(page, db, *names):
    key = one(db, "SELECT id FROM places_shape")
    page.goto(f"/admin/places/shape/{key}/change/?fields={','.join(names)}")
    return [Map(page, name) for name in names]


def save(page):
    page.click("input[name=_save]")
    page.wait_for_url(re.compile("/(shape|owner)/$"))


def pixels(db, column, table="places_shape"):
    """Return a value's type, and where its vertices lie on an empty map."""
    rows = db.execute(
        f"""SELECT GeometryType({column}), ST_X(p) - ST_X(c), ST_Y(c) - ST_Y(p)
        FROM {table}, ST_DumpPoints({column}::geometry) d, ST_Transform(d.geom, 3857) p,
            ST_Transform('SRID=4326;POINT(13.4 52.5)'::geometry, 3857) c
        ORDER BY id, d.path"""
    ).fetchall()
    return rows[0][0], [pytest.approx((x / PIXEL, y / PIXEL), abs=1.5) for _, x, y in rows]


def test_the_hashes_are_those_of_the_pinned_version(openlayers):
    for name, integrity in _widgets.OPENLAYERS_FILES.values():
        digest = hashlib.sha384((openlayers / name).read_bytes()).digest()
        assert integrity == f"sha384-{base64.b64encode(digest).decode()}"


def test_shapes_are_drawn_in_several_fields_and_srids(page, db):
    names = ["degrees", "globe", "metres", "nad83", "land", "anything"]
    degrees, globe, metres, nad83, land, anything = open_shape(page, db, *names)
    second = [(x + 200, y) for x, y in TRIANGLE]
    degrees.edit("Line", (-50, 0), (70, 30))
    globe.edit("Point", (10, 20))
    globe.edit("Point", (-90, 20))
    metres.edit("Polygon", *TRIANGLE)
    nad83.edit("Point", (80, 80))
    nad83.edit("Point", (-30, 15))
    land.edit("Polygon", *TRIANGLE)
    land.edit("Polygon", *second)
    anything.edit("Point", (0, 90))
    anything.edit("Line", (-50, 0), (70, 30))
    save(page)
    ring = [*TRIANGLE, TRIANGLE[0]]
    assert [pixels(db, name) for name in names] == [
        ("LINESTRING", [(-50, 0), (70, 30)]),
        ("MULTIPOINT", [(10, 20), (-90, 20)]),
        ("POLYGON", ring),
        ("POINT", [(-30, 15)]),
        ("MULTIPOLYGON", [*ring, *second, second[0]]),
        ("GEOMETRYCOLLECTION", [(0, 90), (-50, 0), (70, 30)]),
    ]

    # Reopened, each is in the middle of its map.
    metres, nad83 = reopen(page, db, "metres", "nad83")
    before = one(db, "SELECT nad83::text FROM places_shape")
    metres.edit("Delete", (0, 0))
    nad83.drag("Move", (0, 0), (100, 0))  # at 2 units of 3857 to a pixel
    save(page)
    moved = "ST_X(ST_Transform(nad83, 3857)) - ST_X(ST_Transform(%s::geometry, 3857))"
    row = db.execute(f"SELECT metres, {moved} FROM places_shape", [before]).fetchone()
    assert row == (None, pytest.approx(200, abs=3))


def test_untouched_values_and_vertices_keep_every_bit(page, db):
    line = "391000.12345678912 5820000.000000001,391300 5820000.3,391600.1 5820000.7"
    values = {
        "metres": f"SRID=32633;MULTILINESTRING(({line}))",
        "degrees": "SRID=4326;POLYGON((-0 0.30000000000000004,1 0,1 89,-0 0.30000000000000004))",
    }
    metres, degrees = open_shape(page, db, **values)
    degrees.click("Move", (0, 0))
    metres.drag("Reshape", (0, 0), (0, -60))
    save(page)
    vertices = "SELECT ST_AsEWKB((ST_DumpPoints({})).geom)"
    old = db.execute(vertices.format("%s::geometry"), [values["metres"]]).fetchall()
    new = db.execute(vertices.format("metres") + " FROM places_shape").fetchall()
    assert [a == b for a, b in zip(old, new, strict=True)] == [True, False, True]
    assert one(db, "SELECT GeometryType(metres) FROM places_shape") == "MULTILINESTRING"
    same = "SELECT ST_AsEWKB(degrees) = ST_AsEWKB(%s::geometry) FROM places_shape"
    assert db.execute(same, [values["degrees"]]).fetchone() == (True,)


def test_the_map_follows_the_text_and_undo_brings_it_back(page, db):
    for box, text in zip(
        open_shape(page, db, "degrees", "metres", "anything"),
        ['{"type": "Point", "coordinates": [2, 48]}', "point(391000 5820000)", "POINT(5 5)"],
        strict=True,
    ):
        box.box.fill(text)
        box.edit("Delete", (0, 0))
        expect(box.box).to_have_value("")
        box.button("Undo").click()
        expect(box.box).to_have_value(text)
    box.drag("Move", (0, 0), (10, 0))  # without an SRID, it stays in its own plane
    assert box.box.input_value() == "POINT(25 5)"
    box.box.fill("POINT(1")
    expect(box.note).to_contain_text("The map cannot show this: expected")
    expect(box.button("Point")).to_be_disabled()


def test_two_bare_numbers_are_asked_about(page, db):
    nad83, metres = open_shape(page, db, "nad83", "metres")
    nad83.box.fill("40.7, -104")
    expect(nad83.note.get_by_role("button")).to_have_text(
        ["Latitude 40.7, longitude -104", "x 40.7, y -104"]
    )
    nad83.box.fill("")
    metres.box.fill("52.5, 13.4")
    metres.button("Latitude 52.5, longitude 13.4").click()
    expect(metres.note).to_have_text("Read as: Latitude 52.5, longitude 13.4.")
    save(page)
    assert pixels(db, "metres") == ("POINT", [(0, 0)])


def test_what_the_map_would_lose_is_shown_and_left_alone(page, db):
    values = {
        "z": "SRID=32633;LINESTRING(391000 5820000 1,391500 5820000 2)",
        "m": "SRID=4326;POINTM(13 52 7)",
        "anything": "SRID=4326;POINT(13 52 7)",
        "degrees": "SRID=4326;CURVEPOLYGON(CIRCULARSTRING(13 52,14 52,13 52))",
        "globe": "SRID=4326;GEOMETRYCOLLECTION(MULTIPOINT(1 2))",
        "land": "SRID=4326;MULTIPOLYGON(EMPTY,((0 0,1 0,1 1,0 0)))",
    }
    maps = open_shape(page, db, **values)
    before = one(db, "SELECT s::text FROM places_shape s")
    is_painted = """view => [...view.querySelectorAll('.ol-layer canvas')].some(c =>
        c.width && c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(Boolean))"""
    for each in maps:
        expect(each.note).to_contain_text("Edit the text")
        expect(each.button("Move")).to_be_disabled()
        page.mouse.click(*each.on_page((0, 0))[0])
        assert each.view.evaluate(is_painted)
    save(page)
    assert one(db, "SELECT s::text FROM places_shape s") == before


def test_rows_that_are_added_to_an_inline_get_maps(page, db):
    page.goto("/admin/places/owner/add/")
    page.fill("[name=name]", "Ada")
    Map(page, "home").edit("Point", (5, 5))
    for row, position in enumerate([(40, -40), (-70, 10)]):
        page.get_by_text("Add another Shop").click()
        Map(page, f"shop_set-{row}-spot").edit("Point", position)
    save(page)
    assert pixels(db, "home", "places_owner") == ("POINT", [(5, 5)])
    assert pixels(db, "spot", "places_shop") == ("POINT", [(40, -40), (-70, 10)])


def test_saving_ends_a_drawing_and_waits_for_the_server(page, db):
    (metres,) = open_shape(page, db, "metres")
    metres.click("Polygon", *TRIANGLE)
    save(page)
    assert pixels(db, "metres") == ("POLYGON", [*TRIANGLE, TRIANGLE[0]])


def test_an_unfinished_drawing_replaces_no_shape(page, db):
    square = "SRID=4326;POLYGON((13 52,14 52,14 53,13 53,13 52))"
    page.goto(f"/plain/?lot={quote(square)}&unsent")
    lot, send = Map(page, "lot"), page.get_by_role("button", name="Send")
    lot.click("Polygon", *TRIANGLE)
    lot.button("Move").click()
    lot.click("Polygon", *TRIANGLE)
    send.click()
    expect(lot.note).to_contain_text("Not saved yet")
    page.keyboard.press("Escape")
    send.click()
    page.wait_for_url(lambda url: "unsent" not in url)
    expect(lot.box).to_have_value(square)


@pytest.mark.parametrize("text", ["POINT(13.4 52.5)", "SRID=4326;POINT(13.4 52.5)"])
def test_degrees_in_a_projected_field_are_offered_a_conversion(page, db, text):
    nad83, metres = open_shape(page, db, "nad83", "metres")
    nad83.box.fill("POINT(-104 40.7)")
    metres.box.fill(text)
    with metres.changing():
        metres.button("Convert from degrees").click()
    expect(nad83.button("Move")).to_be_enabled()
    expect(nad83.note.get_by_role("button")).to_have_count(0)
    save(page)
    assert pixels(db, "metres") == ("POINT", [(0, 0)])


def test_an_empty_map_opens_where_the_forms_shape_is(page, db):
    open_shape(page, db, metres="SRID=32633;POINT(454000 5734000)")
    degrees, metres = reopen(page, db, "degrees", "metres")
    expect(metres.button("Move")).to_be_enabled()
    degrees.edit("Point", (0, 0))
    save(page)
    assert one(db, "SELECT ST_Distance(ST_Transform(degrees, 32633), metres) FROM places_shape") < 5


def test_an_edit_that_cannot_be_reprojected_stops_the_save(page, db):
    (metres,) = open_shape(page, db, "metres")
    page.route("**/ewkb-transform/", lambda route: route.abort())
    metres.click("Polygon", *TRIANGLE)
    page.click("input[name=_save]")
    expect(metres.note).to_have_text("The change was not made: the server did not answer.")
    assert (metres.box.input_value(), one(db, "SELECT count(*) FROM places_shape")) == ("", 0)


def test_the_widget_works_in_a_plain_form(page, db):
    page.goto("/plain/")
    spot = Map(page, "spot")
    spot.edit("Point", (30, -20))
    drawn = f"(SELECT 1 AS id, '{spot.box.input_value()}'::geometry AS g) t"
    assert spot.box.input_value().startswith("SRID=25833;")
    assert pixels(db, "g", drawn) == ("POINT", [(30, -20)])


@pytest.mark.parametrize("library", ["genuine", "altered", "missing"])
def test_only_the_pinned_library_runs_and_the_form_works_without(page, db, monkeypatch, library):
    monkeypatch.setattr(_widgets, "OPENLAYERS_URL", "/static/ol/")  # in place of its usual host
    if library == "altered":
        page.route("**/ol.js", lambda route: route.fulfill(body="throw new Error('it ran')"))
    elif library == "missing":
        page.route("**/ol.js", lambda route: route.abort())
    with override_settings(EWKB_OPENLAYERS_URL=None):
        (degrees,) = open_shape(page, db, "degrees")
    expect(degrees.note).to_contain_text("Click" if library == "genuine" else "could not be loaded")
    degrees.box.fill("POINT(13.4 52.5)")
    save(page)
    assert pixels(db, "degrees") == ("POINT", [(0, 0)])


def test_a_value_beyond_the_map_says_so(page, db):
    (degrees,) = open_shape(page, db, degrees="SRID=4326;POINT(190 10)")
    expect(degrees.note).to_contain_text("beyond the edge of the map")
    degrees.box.fill("POINT(391400 5817850)")
    expect(degrees.note).to_contain_text("it should be in degrees")
