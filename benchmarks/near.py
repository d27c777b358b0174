"""Races for the points within 3 km and the nearest ten, through both ORMs. GeoDjango needs GDAL."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from math import cos, radians
from typing import Any

import geoalchemy2
import psycopg
import sqlalchemy as sa
from django.db import connections
from django.db.models.expressions import RawSQL
from sqlalchemy.orm import Session

from benchmarks import django_orm, orm
from benchmarks.race import Race, Runner
from ewkb import Point
from ewkb.django import models
from ewkb.django.measure import D
from ewkb.sqlalchemy import GEOMETRY, nearest

_METRES, _COUNT = 3000, 10
_ORIGINS = [(13.4, 52.5), (9.99, 53.55), (11.58, 48.14), (6.96, 50.94), (8.68, 50.11)]
_BY_HAND, _SCAN = "hand-written SQL", "the scan"

# The second table has the same points as geography, for which the others need no scan.
_TABLES = """
SELECT setseed(0.5);
CREATE TABLE near_points AS
    SELECT id, ST_Point(6 + 9 * random(), 47 + 8 * random(), 4326)::geometry(Point, 4326) AS g
    FROM generate_series(1, {rows:d}) id;
CREATE TABLE near_globe AS SELECT id, g::geography(Point, 4326) FROM near_points;
CREATE INDEX ON near_points USING gist (g);
CREATE INDEX ON near_globe USING gist (g);
ANALYZE near_points, near_globe
"""
_NAME = re.compile(r"(?<!:):(\w+)")  # of a parameter
_HERE = "ST_Point(:x, :y, 4326)"
_DISTANCE = f"ST_Distance(g::geography, {_HERE}::geography)"
_WITHIN = f"""
g && ST_Expand({_HERE}, :dx, :dy) AND ST_DWithin(g::geography, {_HERE}::geography, {_METRES})
"""
_NEAREST = f"""g && ANY((
    SELECT ARRAY[box, ST_Translate(box, 360, 0), ST_Translate(box, -360, 0)]
    FROM (SELECT max({_DISTANCE}) / 110574.0 AS dy
        FROM (SELECT g FROM near_points ORDER BY g <-> {_HERE} LIMIT {_COUNT}) seed) reach,
    LATERAL ST_Expand({_HERE}, CASE WHEN abs(:y) + dy >= 90 THEN 360
        ELSE least(360, dy / cos(radians(abs(:y) + dy))) END, dy) box
)::geometry[])"""


def races(url: str, rows: int = 1_000_000) -> Iterator[Race]:
    """Each run builds five queries, runs them, and loads their rows as instances."""
    with psycopg.connect(url, autocommit=True) as conn:
        conn.execute(_TABLES.format(rows=rows))
        try:
            yield from _sqlalchemy(url)
            yield from _django(url)
        finally:
            conn.execute("DROP TABLE near_points, near_globe")


def _runner(name: str, search: Callable[[float, float], Any], **target: float) -> Runner:
    def ids(found: list[list[Any]]) -> list[list[int]]:
        return [sorted(row.id for row in each) for each in found]

    return Runner(name, lambda: [list(search(x, y)) for x, y in _ORIGINS], ids, **target)


def _parameters(x: float, y: float) -> dict[str, float]:
    dy = _METRES / 110_574
    return {"x": x, "y": y, "dx": dy / cos(radians(abs(y) + dy)), "dy": dy}


def _sqlalchemy(url: str) -> Iterator[Race]:
    address = sa.make_url(url).set(drivername="postgresql+psycopg")
    engine = sa.create_engine(address, plugins=["ewkb"], isolation_level="AUTOCOMMIT")
    plain = sa.create_engine(address, isolation_level="AUTOCOMMIT")
    ours = orm._model("near_points", GEOMETRY(Point, 4326))
    theirs = orm._model("near_points", geoalchemy2.Geometry("POINT", 4326))
    globe = orm._model("near_globe", geoalchemy2.Geography("POINT", 4326))
    as_geography = sa.cast(theirs.g, geoalchemy2.Geography(None))

    def running(name: str, bind: Any, query: Callable[..., Any], **target: float) -> Runner:
        def search(x: float, y: float) -> Any:
            with Session(bind) as session:
                return session.scalars(query(x, y), _parameters(x, y)).all()

        return _runner(name, search, **target)

    def within_by_hand(x: float, y: float) -> Any:
        return sa.select(ours).where(sa.text(_WITHIN))

    def nearest_by_hand(x: float, y: float) -> Any:
        return sa.select(ours).where(sa.text(_NEAREST)).order_by(sa.text(_DISTANCE)).limit(_COUNT)

    def here(x: float, y: float) -> Any:
        return sa.func.ST_GeogFromText(f"POINT({x} {y})")

    def our_within(x: float, y: float) -> Any:
        return sa.select(ours).where(ours.g.dwithin_m(Point(x, y), _METRES))

    def within(model: Any, column: Any) -> Callable[..., Any]:
        return lambda x, y: sa.select(model).where(sa.func.ST_DWithin(column, here(x, y), _METRES))

    def ranked(x: float, y: float) -> Any:
        distance = sa.func.ST_Distance(as_geography, here(x, y))
        return sa.select(theirs).order_by(distance).limit(_COUNT)

    yield Race(
        "SQLAlchemy, within 3 km",
        running("ewkb", engine, our_within),
        [
            running(_BY_HAND, engine, within_by_hand, at_most=1.5),
            running(f"GeoAlchemy2, {_SCAN}", plain, within(theirs, as_geography), faster=50),
            running("GeoAlchemy2, a geography column", plain, within(globe, globe.g)),
        ],
    )
    yield Race(
        "SQLAlchemy, the nearest ten",
        running("ewkb", engine, lambda x, y: nearest(sa.select(ours), ours.g, Point(x, y), _COUNT)),
        [
            running(_BY_HAND, engine, nearest_by_hand, at_most=1.5),
            running(f"GeoAlchemy2, {_SCAN}", plain, ranked, faster=50),
        ],
    )
    engine.dispose()
    plain.dispose()


def _raw_sql(text: str, x: float, y: float, field: Any) -> RawSQL:
    values = _parameters(x, y)
    return RawSQL(_NAME.sub("%s", text), [values[name] for name in _NAME.findall(text)], field)


def _django(url: str) -> Iterator[Race]:
    django_orm._connect(url)
    from django.contrib.gis.db.models import PointField
    from django.contrib.gis.db.models.functions import Distance
    from django.contrib.gis.geos import Point as GEOSPoint

    ours = django_orm._manager("near_points", models.PointField(), "default")
    theirs = django_orm._manager("near_points", PointField(), "gis")
    globe = django_orm._manager("near_globe", PointField(geography=True), "gis")
    reach = D(m=_METRES)

    def within_by_hand(x: float, y: float) -> Any:
        return ours.filter(_raw_sql(_WITHIN, x, y, models.BooleanField()))

    def nearest_by_hand(x: float, y: float) -> Any:
        candidates = ours.filter(_raw_sql(_NEAREST, x, y, models.BooleanField()))
        return candidates.order_by(_raw_sql(_DISTANCE, x, y, models.FloatField()))[:_COUNT]

    def scanned(x: float, y: float) -> Any:
        return theirs.filter(g__distance_lte=(GEOSPoint(x, y, srid=4326), reach, "spheroid"))

    def on_geography(x: float, y: float) -> Any:
        return globe.filter(g__dwithin=(GEOSPoint(x, y, srid=4326), reach))

    def ranked(x: float, y: float) -> Any:
        return theirs.order_by(Distance("g", GEOSPoint(x, y, srid=4326), spheroid=True))[:_COUNT]

    yield Race(
        "Django, within 3 km",
        _runner("ewkb", lambda x, y: ours.filter(g__dwithin=(Point(x, y), reach))),
        [
            _runner(_BY_HAND, within_by_hand, at_most=1.5),
            _runner(f"GeoDjango, {_SCAN}", scanned, faster=50),
            _runner("GeoDjango, a geography column", on_geography),
        ],
    )
    yield Race(
        "Django, the nearest ten",
        _runner("ewkb", lambda x, y: models.nearest(ours.all(), "g", Point(x, y), _COUNT)),
        [
            _runner(_BY_HAND, nearest_by_hand, at_most=1.5),
            _runner(f"GeoDjango, {_SCAN}", ranked, faster=50),
        ],
    )
    connections.close_all()
