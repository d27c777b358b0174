"""What 0.3 adds to the pins. `record_v3` runs these on that release, and the tests on this code."""

import importlib
import pkgutil

import django.db.models
import sqlalchemy as sa

import ewkb
import ewkb.files
import tests.django.project  # noqa: F401  (Django's modules need its settings)
from ewkb.sqlalchemy import GEOMETRY, func
from tests.released import cases, cases_v2

DJANGO = ["forms", "functions", "measure", "models", "operations", "rest_framework"]
MODULES = [*cases_v2.MODULES, "ewkb.files", *(f"ewkb.django.{name}" for name in DJANGO)]
WELLS = """SELECT n AS id, 'well ' || n AS name, n / 4.0::float8 AS depth,
    ST_PointZ(13 + n / 3.0, 52, n, 4326)::geometry(PointZ, 4326) AS geom
    FROM generate_series(1, 3) n"""

FIRST_MODELS = """
class Shop(models.Model):
    spot = models.PointField(default=ewkb.Point(0.1 + 0.2, -0.0))
    area = models.MultiPolygonField(geography=True, null=True, spatial_index=False)
    track = models.LineStringField(srid=3857, dim="XYM", null=True)
    door = models.PointField(dim=3, db_default=ewkb.Point(1, 2, 3))
    anything = models.GeometryField(srid=0, dim=None, null=True)
    pixels = models.RasterField(null=True)
"""
SECOND_MODELS = f"""
from ewkb.django import functions
{FIRST_MODELS.replace("srid=3857", "srid=32633")}
    flat = models.GeneratedField(
        expression=functions.Transform("spot", 3857),
        output_field=models.PointField(srid=3857),
        db_persist=True,
    )
    class Meta:
        constraints = [models.CheckConstraint(
            name="near", condition=models.Q(track__dwithin=(ewkb.Point(0, 0), 1e8)),
        )]
"""
# These run in the site's own process.
MAKE_SHOP = """
import ewkb
from town.models import Shop
Shop.objects.create(
    spot=ewkb.Point(13.4, 0.1 + 0.2), area="POLYGON((13 0,14 0,14 1,13 0))",
    track="LINESTRING M (0 0 1,30 40 2)", anything="SRID=3857;CIRCULARSTRING(0 0,1 1,2 0)",
    pixels=ewkb.Raster([[[1, 2]]], (1, 0, 10, 0, -1, 20), srid=4326, pixel_type="16BSI"),
)
"""
PICKLED = """
import ewkb
from ewkb.django import functions as f, models as m
from ewkb.django.measure import D
from town.models import Shop
here, shops = ewkb.Point(13, 0, srid=4326), Shop.objects
pickled = {
    "instance": shops.get(),
    "all": shops.all(),
    "predicate": shops.filter(area__intersects=ewkb.Point(13.9, 0.1)),
    "operator": shops.filter(spot__bboverlaps="LINESTRING(0 0,20 20)"),
    "relate": shops.filter(spot__relate=(here, "FF0FFF0F2")),
    "dwithin": shops.filter(spot__dwithin=(here, D(km=60))),
    "distance": shops.filter(area__distance_lt=(here, D(m=5)), spot__isvalid=True),
    "exact": shops.filter(spot=ewkb.Point(13.4, 0.1 + 0.2), door__in=["POINT Z (1 2 3)"]),
    "measures": shops.values(
        d=f.Distance("spot", here), a=f.Area("area"), n=f.Length("track"), p=f.Perimeter("area")
    ),
    "functions": shops.values(
        c=f.Centroid("track"), j=f.AsGeoJSON("spot"), t=f.AsWKT(f.Translate("door", 1, 1)),
        u=f.Union("spot", here), w=f.FromWKT(m.Value("POINT(1 2)"), 4326),
    ),
    "aggregates": shops.values("id").annotate(e=m.Extent("spot"), c=m.Collect("spot")),
}
"""
DESCRIBE = """
def described(item):
    if hasattr(item, "_meta"):
        return {f.name: repr(getattr(item, f.name)) for f in item._meta.fields if f.name != "flat"}
    if isinstance(item, dict):
        return {name: described(value) for name, value in item.items()}
    if hasattr(item, "query"):
        return list(map(described, item))
    return round(item.standard) if hasattr(item, "standard") else repr(item)
"""
SHOP_ROW = """SELECT ROW(id, spot, area, track, door, anything, pixels)::text FROM town_shop"""


def own_signatures():
    """Leave out what is Django's own, which changes with its releases: its names and methods."""
    found = cases.signatures(MODULES)
    for path in list(found):
        module, _, name = path.rpartition(".")
        if module == "ewkb.django.models" and name in django.db.models.__all__:
            del found[path]
        elif module.startswith("ewkb.django"):
            init = getattr(importlib.import_module(module), name).__init__
            if not getattr(init, "__module__", "").startswith("ewkb"):
                found[path] = None
    return found


def functions():
    """Every public function and class that a pickle can name without Django's settings."""
    files = {f"ewkb.files.{name}": getattr(ewkb.files, name) for name in ewkb.files.__all__}
    return cases_v2.functions() | files


def errors():
    """Also those of the modules that are imported only when they are needed."""
    for module in pkgutil.walk_packages(ewkb.__path__, "ewkb."):
        if module.name != "ewkb.__main__":
            importlib.import_module(module.name)
    return {name: each for name, each in cases_v2.errors().items() if name[0] != "_"}


class Relabelled(sa.TypeDecorator):
    impl = GEOMETRY("MultiPolygon", 4326)
    cache_ok = True

    def bind_expression(self, value):
        return func.ST_SetSRID(value, 4326)


def statements():
    """Statements on `PARKS` that hold the classes which 0.3 added."""
    parks = sa.Table(
        "parks", sa.MetaData(), sa.Column("id", sa.Integer), sa.Column("area", Relabelled())
    )
    area, count = parks.c.area, sa.select(sa.func.count()).select_from(parks)
    stored = "MULTIPOLYGON(((0 0,4 0,4 4,0 0)),((5 5,6 5,6 6,5 5)))"
    return cases_v2.statements() | {
        "decorated": count.where(area == stored),
        "decorated in": count.where(area.in_([stored, ewkb.from_wkt(stored)])),
        "decorated any": count.where(area == sa.any_([stored])),
        "decorated call": count.where(func.ST_Intersects(area, "POINT(3 1)")),
        "tuple": count.where(sa.tuple_(parks.c.id, area).in_([(1, stored)])),
        "nullif": sa.select(func.nullif(area, stored)),
    }
