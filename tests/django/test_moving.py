"""The steps of docs/geodjango.md, on a project that GeoDjango itself has migrated."""

import psycopg

from tests.django.sites import Site, columns, indexes
from tests.support import need_geodjango

MODELS = """
class Shop(models.Model):
    spot = models.PointField(extent=(0, 0, 20, 60))
    area = models.MultiPolygonField(geography=True, null=True)
    track = models.LineStringField(srid=3857, dim=3, null=True, db_column="Track")
    rest = models.GeometryCollectionField(null=True, spatial_index=False)
    pixels = models.RasterField(null=True)
"""
FILL = """>from town.models import Shop
Shop.objects.create(
    spot="POINT(13.4 52.5)",
    area="MULTIPOLYGON(((0 0,1 0,1 1,0 0)))",
    track="LINESTRING(0 0 1,1 1 2)",
    rest="GEOMETRYCOLLECTION EMPTY",
)
"""
GIST = "SELECT indexrelid FROM pg_index WHERE indrelid = 'town_shop'::regclass"


def test_no_column_changes_no_row_is_lost_and_no_index_is_doubled(bare_url, tmp_path):
    need_geodjango()
    site = Site(tmp_path, bare_url)
    with psycopg.connect(bare_url, autocommit=True) as conn:

        def seen():
            file = "SELECT pg_relation_filenode('town_shop')"  # which a rewrite would change
            return columns(conn), conn.execute(f"SELECT *, ({file}) FROM town_shop").fetchall()

        conn.execute("CREATE EXTENSION postgis_raster CASCADE")
        site.configure("django.contrib.gis", "django.contrib.gis.db.backends.postgis")
        site.models(MODELS, "django.contrib.gis.db")
        site.run(
            "makemigrations",
            "migrate",
            FILL,
            "dumpdata town -o a.json",
            "dumpdata town -o a.xml --format xml",
        )
        before, old_indexes = seen(), set(conn.execute(GIST))

        site.configure()
        site.models(MODELS)
        site.edit("django.contrib.gis.db.models.fields", "ewkb.django.models")
        site.run("makemigrations")
        site.edit("migrations.AddIndex", "operations.AdoptIndex", "0002*")
        site.edit("from django.db", "from ewkb.django import operations\nfrom django.db", "0002*")
        no_gdal = ">assert not [name for name in sys.modules if 'gdal' in name]"
        site.run("migrate", "makemigrations --check --dry-run", no_gdal)
        expected = [
            f"town_shop gist ({each})"
            for each in ('"Track"', "area", "spot", "st_convexhull(pixels)")
        ]
        assert (seen(), indexes(conn)) == (before, expected)
        assert len(old_indexes - set(conn.execute(GIST))) == 1  # only the 3D one was built anew

        # From nothing, as on a new machine, and with GeoDjango's fixtures.
        rows = [row[:-1] for row in before[1]]
        show = ">from town.models import Shop; s = Shop.objects.get(); print(s.track); s.delete()"
        output = site.run("migrate town zero", "migrate", "loaddata a.xml", show, "loaddata a.json")
        assert "SRID=3857;LINESTRING Z (0 0 1,1 1 2)" in output
        assert (columns(conn), indexes(conn)) == (before[0], expected)
        assert conn.execute("SELECT * FROM town_shop").fetchall() == rows
