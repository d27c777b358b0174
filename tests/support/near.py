"""A table with a column of every kind, and plain SQL that scans it to judge searches in it."""

from typing import NamedTuple

import pytest
from hypothesis import strategies as st

from ewkb import Box2D, LineString, Point
from tests.support import one


class Kind(NamedTuple):
    name: str
    is_point: bool
    srid: int
    geography: bool = False
    metres: float | None = None  # in the unit of a projection
    home: tuple = (-180, -90, 180, 90)  # where its rows and the searches in it lie


KINDS = [
    Kind("point", True, 4326),
    Kind("shape", False, 4326),
    Kind("globe_point", True, 4326, True),
    Kind("globe_shape", False, 4326, True),
    Kind("etrs_point", True, 4258),
    Kind("etrs_globe", False, 4258, True),
    Kind("utm_point", True, 25833, metres=1, home=(0, 30, 30, 70)),
    Kind("utm_shape", False, 25833, metres=1, home=(0, 30, 30, 70)),
    Kind("feet_point", True, 2263, metres=1200 / 3937, home=(-90, 30, -60, 50)),
    Kind("web_shape", False, 3857, metres=1, home=(-160, -70, 160, 70)),
    Kind("polar_shape", False, 3413, metres=1, home=(-180, 50, 180, 90)),
]
every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
BY_NAME = {kind.name: kind for kind in KINDS}

# Rows crowd around these, at distances from metres to hundreds of kilometres.
SPOTS = [(13.4, 52.5), (-74, 40.7), (180, -17), (-180, 65), (0, 90), (40, -90), (0, 0)]
_SEEDS = """
SELECT setseed(0.5);
CREATE TEMPORARY TABLE seeds AS
SELECT row_number() OVER () id, spot::geometry, CASE (random() * 2)::int
    WHEN 0 THEN spot::geometry
    WHEN 1 THEN ST_MakeLine(spot::geometry, ST_Project(spot, size, 1)::geometry)
    ELSE ST_MakePolygon(ST_MakeLine(ARRAY[spot::geometry, ST_Project(spot, size, 1)::geometry,
        ST_Project(spot, size, 2)::geometry, spot::geometry]))
END shape
FROM (
    SELECT ST_Project(ST_Point(x, y * 0.999999, 4326)::geography, reach, random() * 6.28) spot,
        least(reach / 2, 8e5) size
    FROM (SELECT x, y, 10 ^ (1 + 5.8 * random()) reach
        FROM (VALUES {spots}) spots (x, y), generate_series(1, 40)) reaches
    OFFSET 0
) spots
"""
# Each vertex of a shape drawn finely, in degrees, with how far it is to the next.
_VERTICES = """
INSERT INTO vertices
SELECT '{name}', id, x, y, coalesce(least(dx, abs(360 - dx)), 0), coalesce(dy, 0)
FROM (SELECT id, x, y, abs(x - lead(x) OVER way) dx, abs(y - lead(y) OVER way) dy
    FROM (SELECT id, path, ST_X(geom) x, ST_Y(geom) y
        FROM near, ST_DumpPoints(ST_Transform(({fine})::geometry, 4326))) points
    WINDOW way AS (PARTITION BY id ORDER BY path)) steps
"""


def fill(conn):
    """Fill the table `near`, which has `id`, `tag` and a column for each kind."""
    conn.execute(_SEEDS.format(spots=", ".join(map(str, SPOTS))))
    names = ", ".join(kind.name for kind in KINDS)
    cells = []
    for kind in KINDS:
        source = "spot" if kind.is_point else "shape"
        at_home = f"spot && ST_MakeEnvelope{(*kind.home, 4326)}"
        cells.append(f"CASE WHEN {at_home} THEN ST_Transform({source}, {kind.srid}) END")
    empties = ", ".join(f"'SRID={kind.srid};POINT EMPTY'" for kind in KINDS)
    conn.execute(
        f"INSERT INTO near (id, tag, {names}) SELECT id, id % 3, {', '.join(cells)} FROM seeds;"
        f"INSERT INTO near (id, tag, {names}) VALUES (1001, 0, {empties});"
        "INSERT INTO near (id, tag) VALUES (1002, 0);"
        "UPDATE near SET point = ST_ShiftLongitude(point),"  # from 0 to 360
        " etrs_point = ST_ShiftLongitude(etrs_point) WHERE id % 5 = 0;"
        "CREATE TEMPORARY TABLE vertices (kind text, id int, x float8, y float8, dx float8,"
        " dy float8); CREATE INDEX ON vertices (kind); DROP TABLE seeds; ANALYZE near"
    )
    for name, _, _, geography, *_ in KINDS:
        size = f"ST_Length({name}) + ST_Perimeter({name})"
        fine = f"ST_Segmentize({name}, ({size}) / 40 + {1 if geography else 1e-6})"
        conn.execute(_VERTICES.format(name=name, fine=fine))


def drop(conn):
    conn.execute("DROP TABLE near, vertices")


def _distance(kind, origin):
    if kind.metres:
        return f"ST_Distance({kind.name}, '{origin.ewkb.hex()}') * {kind.metres!r}::float8"
    return f"ST_Distance({kind.name}::geography, '{origin.ewkb.hex()}'::geography)"


def distances(conn, kind, origin, where="true"):
    """Return the metres to each row that has any, by its id."""
    far = _distance(kind, origin)
    query = f"SELECT id, {far} FROM near WHERE NOT ST_IsEmpty({kind.name}::geometry) AND {where}"
    return dict(conn.execute(query).fetchall())


def check_within(conn, kind, origin, metres, found):
    expected = distances(conn, kind, origin)
    assert {row for row, far in expected.items() if far < metres * (1 - 1e-9)} <= set(found)
    assert set(found) <= {row for row, far in expected.items() if far <= metres * (1 + 1e-9)}


def check_nearest(conn, kind, origin, count, found, where="true"):
    """`found` has an id and a distance for each row."""
    expected = distances(conn, kind, origin, where)
    assert len(dict(found)) == len(found)
    assert [far for _, far in found] == pytest.approx([expected[row] for row, _ in found])
    assert [far for _, far in found] == pytest.approx(sorted(expected.values())[:count])


def check_view(conn, kind, view, found):
    """A row with a vertex in the view is in it. One that neither nears nor covers it is not."""
    west, south, east, north = view
    width = 360 if east - west >= 360 else (east - west) % 360
    eastward = f"(x - ({west}) - 360 * floor((x - ({west})) / 360))"

    def rows(dx, dy):
        across = f"({width} = 360 OR {eastward} BETWEEN -({dx}) AND {width} + {dx}"
        across += f" OR {eastward} >= 360 - ({dx}))"
        query = (
            f"SELECT DISTINCT id FROM vertices WHERE kind = '{kind.name}' AND {across}"
            f" AND y BETWEEN {south} - ({dy}) AND {north} + {dy}"
        )
        return {row for (row,) in conn.execute(query)}

    room = 1e-8 if kind.is_point else 1e-8 + 1e-5 * max(width, north - south)
    assert rows(-room, -room) <= set(found)
    corner = Point((west + 180) % 360 - 180, south, srid=4326).ewkb.hex()
    for row in set(found) - rows(f"dx + {room}", f"dy + {room}"):
        covers = f"ST_Intersects({kind.name}, ST_Transform('{corner}'::geometry, {kind.srid}))"
        assert one(conn, f"SELECT {covers} FROM near WHERE id = {row}"), (row, view)


def _around(spot, power, east, north):
    return spot[0] + east * 10**power, max(-90, min(90, spot[1] + north * 10**power))


_parts = st.floats(-1, 1).map(lambda part: round(part, 6))
_powers = st.integers(-4, 2)
radii = st.integers(0, 73).map(lambda power: 10 ** (power / 10))
counts = st.sampled_from([1, 2, 10, 30, 1000])


def _places(kind):
    west, south, east, north = kind.home
    spots = [(x, y) for x, y in SPOTS if west <= x <= east and south <= y <= north]
    powers = st.integers(-4, 1) if kind.metres else _powers
    return st.builds(_around, st.sampled_from(spots), powers, _parts, _parts)


def origins(kind):
    """Points, and now and then a line, in the column's SRID."""
    points = _places(kind).map(lambda place: Point(*place, srid=4326))
    lines = _places(kind).map(lambda a: LineString([a, (a[0] + 3, a[1] * 0.99)], srid=4326))
    return st.one_of(points, points, lines).map(lambda shape: shape.to_srid(kind.srid))


def _view(centre, power, wide, high, is_wrapped):
    west, south = _around(centre, power, -abs(wide) * 2, -abs(high))
    east, north = _around(centre, power, abs(wide) * 2, abs(high))
    if is_wrapped and east - west < 360:
        west, east = ((x + 180) % 360 - 180 for x in (west, east))
    return Box2D(west, south, east, north)


def views(kind):
    """Mostly near the rows, but also where a projection fails."""
    centres = st.one_of(_places(kind), _places(kind), _places(KINDS[0]))
    return st.builds(_view, centres, _powers, _parts, _parts, st.booleans())


HARD_VIEWS = [
    Box2D.of_tile(0, 0, 0),
    Box2D.of_tile(1, 1, 0),
    Box2D(-180, -90, 180, 90),
    Box2D(170, -20, -170, 70),
    Box2D(530, -20, 550, 70),
    Box2D(-700, 52.5, 700, 89.9),
    Box2D(0, 80, 100, 90),
    Box2D(104, -1, 106, 1),  # a quarter of the globe from UTM's meridian
    Box2D(-10, 52.49, 40, 52.51),  # its long edges curve by far more than its height
    Box2D(13.4, 0, 13.4, 80),
    Box2D(13.4, 52.5, 13.4, 52.5),
]
