"""What 0.2 adds to the pins. `record_v2` runs these on that release, and the tests on this code."""

import argparse
import importlib

import sqlalchemy as sa

import ewkb
from ewkb import _cli
from ewkb.sqlalchemy import GEOGRAPHY, GEOMETRY, RASTER, func, spatial
from tests.released import cases

MODULES = [*cases.MODULES, "ewkb.arrow", "ewkb.asyncpg", "ewkb.dask"]
# An Arrow table of these types has every kind of field and of field metadata.
ARROW_CELLS = {
    **cases.CELLS,
    "geometry": "SRID=3857;LINESTRING(0 0,1 1)",
    "geometry(PointZ,4326)": "SRID=4326;POINT(1 2 3)",
    "geometry(MultiPointM)": "MULTIPOINT M (1 2 4)",
    "geometry(Geometry,900913)": "SRID=900913;CIRCULARSTRING(0 0,1 1,2 0)",
    "geometry(Point,999)": "SRID=999;POINT(1 2)",
    "geography(Point,4269)": "SRID=4269;POINT(1 2)",
}
ARROW_QUERY = "SELECT " + ", ".join(
    f"CAST($c${text}$c$ AS {name}) AS c{n}" for n, (name, text) in enumerate(ARROW_CELLS.items())
)
PARKS = """CREATE TABLE parks (id int, area geometry(MultiPolygon,4326), place geography(Point),
        many geometry[], rast raster);
    INSERT INTO parks VALUES (1, 'MULTIPOLYGON(((0 0,4 0,4 4,0 0)),((5 5,6 5,6 6,5 5)))',
        'POINT(1 2)', ARRAY['SRID=4326;POINT(1 2)'::geometry],
        ST_AddBand(ST_MakeEmptyRaster(2, 2, 0, 0, 1), '8BUI'::text, 7))"""


def values():
    raster = ewkb.Raster(
        [[[1, 2]], [[3, 4]]], (0.5, 0, 10, 0, -0.5, 20), srid=4326, nodata=2, pixel_type="16BSI"
    )
    return {
        "raster": raster,
        "band": raster.bands[1],
        "nurbs": ewkb.NurbsCurve(2, [(0, 0, 1), (1, 1, 2), (2, 0, 3)], [1, 0.5, 1], srid=3857),
        "empty nurbs": ewkb.from_wkt("NURBSCURVE EMPTY"),
        "marker": ewkb.SRID(4326),
        "raster type": RASTER(),
    }


def functions():
    """Every public function and class, which a pickle names by its module."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(importlib.import_module, MODULES)
        for name in sorted(set(module.__all__) - {"SpatialExpression", "func"})
        if callable(getattr(module, name))
    }


def errors():
    """One of each class of error that a caller can catch, as a task queue would store it."""
    found, pending = {}, [ewkb.Error]
    while pending:
        cls = pending.pop()
        pending += cls.__subclasses__()
        if "._cli." not in cls.__module__ and cls.__name__ not in ("ShapeError", "DeclinedError"):
            found[cls.__name__] = cls("what went wrong")
    return dict(sorted(found.items()))


def flags():
    """Each command's arguments: how many values each takes, whether it is required, its choices."""
    commands = next(a for a in _cli._parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {spelling}": [action.nargs, action.required, list(action.choices or ())]
        for name, command in commands.choices.items()
        for action in command._actions
        for spelling in action.option_strings or [action.metavar or action.dest]
    }


def metadata():
    found = cases.metadata()
    sa.Table(
        "tiles",
        found,
        sa.Column("rid", sa.Integer, primary_key=True),
        sa.Column("rast", RASTER(), index=True),
        sa.Column("spot", GEOMETRY("Point", 4326), server_default="POINT(1 2)"),
        sa.Column("far", GEOGRAPHY("Point"), sa.Computed("spot::geography", persisted=True)),
        sa.Column("anywhere", sa.Text().with_variant(GEOMETRY("LineString"), "postgresql")),
    )
    return found


def changed(found):
    found.tables["pinned"].c.spot.type = GEOMETRY("MultiPointZ", 3857)
    found.tables["pinned"].c.area.type = GEOMETRY("MultiPolygon", 4326)
    return found


def statements():
    """Statements on `PARKS` whose pickles name the private classes of `ewkb.sqlalchemy`."""
    parks = sa.Table(
        "parks",
        sa.MetaData(),
        sa.Column("id", sa.Integer),
        sa.Column("area", GEOMETRY("MultiPolygon", 4326)),
        sa.Column("place", GEOGRAPHY("Point")),
        sa.Column("many", sa.ARRAY(GEOMETRY(srid=4326))),
        sa.Column("rast", RASTER()),
    )
    area, place, point = parks.c.area, parks.c.place, ewkb.Point(1, 2)
    parts = func.ST_Dump(area).lateral("parts")
    count = sa.select(sa.func.count()).select_from(parks)
    return {
        "call": count.where(func.ST_Contains(area, "POINT(3 1)")),
        "named": sa.select(func.ST_Point(1, 2, srid=4326)),
        "text": sa.select(func.ST_Buffer(area, 0, "join=mitre").ST_NumGeometries()),
        "method": sa.select(area.ST_Envelope().ST_Centroid(), place.ST_Distance(point)),
        "transform": count.where(area.ST_Transform(3857).ST_DWithin(ewkb.Point(0, 0), 1)),
        "operator": count.where(area.bbox_intersects(ewkb.Box2D(0, 0, 1, 1))),
        "box": sa.select(func.ST_Extent(area), func.Box3D(area)).group_by(area),
        "equal": count.where(place == point, area != "POLYGON((0 0,1 0,1 1,0 0))"),
        "in": count.where(place.in_([point, "POINT(3 4)"])),
        "any": count.where(place == sa.any_([point])),
        "cast": count.where(area.ST_PointOnSurface().cast(GEOGRAPHY).ST_DWithin(point, 1e7)),
        "record": sa.select(area.ST_Dump()),
        "field": sa.select(area.ST_Dump().geom.ST_Area()),
        "lateral": sa.select(parts.c.path[1], parts.c.geom).join_from(parks, parts, sa.true()),
        "records": sa.select(func.array_agg(func.ST_IsValidDetail(area))),
        "row": sa.select(func.ST_AsGeoJSON(sa.select(parks.c.id, area).subquery())),
        "array": sa.select(parks.c.many, func.ST_Collect([point, "POINT(3 4)"])),
        "array_agg": sa.select(func.array_agg(place)),
        "coalesce": sa.select(func.coalesce(place, "POINT(0 0)")),
        "window": sa.select(func.ST_ClusterDBSCAN(area, eps=2, minpoints=1).over()),
        "spatial": sa.select(spatial(sa.literal_column("area")).ST_NPoints()).select_from(parks),
        "spatial column": count.where(spatial(area).ST_Intersects("POINT(3 1)")),
        "spatial foreign": sa.select(spatial(sa.func.ST_Envelope(area)).ST_Area()),
        "raster": sa.select(parks.c.rast, parks.c.rast.ST_Value(1, 1)),
        "parameter": count.where(area.ST_Intersects(sa.bindparam("p", point.with_srid(4326)))),
    }


def rows(conn, statement):
    return repr(conn.execute(statement).all())
