"""A whole Django project in one file: `python -m examples.django_shops`."""

import django
from django.conf import settings
from django.db import connection
from psycopg.conninfo import conninfo_to_dict

from ewkb import Point
from ewkb.django import models
from ewkb.django.functions import Distance
from ewkb.django.measure import D
from ewkb.testing import postgis_server

SHOPS = {
    "Mitte": Point(13.405, 52.52),
    "Kreuzberg": "POINT(13.403 52.499)",
    "Altona": {"type": "Point", "coordinates": [9.935, 53.55]},
}


def main(url: str) -> None:
    options = conninfo_to_dict(url)
    database = {"ENGINE": "django.db.backends.postgresql", "NAME": options.pop("dbname")}
    settings.configure(
        INSTALLED_APPS=["ewkb.django"], DATABASES={"default": {**database, "OPTIONS": options}}
    )
    django.setup()

    class Shop(models.Model):
        name = models.TextField()
        spot = models.PointField()

        class Meta:
            app_label = "town"

    with connection.schema_editor() as editor:  # in a project, this is `manage.py migrate`
        editor.create_model(Shop)
    Shop.objects.bulk_create(Shop(name=name, spot=spot) for name, spot in SHOPS.items())

    gate = Point(13.3777, 52.5163)
    near = Shop.objects.filter(spot__dwithin=(gate, D(km=5)))
    for shop in near.annotate(far=Distance("spot", gate)).order_by("far"):
        print(f"{shop.name} is {shop.far.km:.1f} km from the Brandenburg Gate, at {shop.spot.wkt}")
    connection.close()


if __name__ == "__main__":
    with postgis_server() as url:
        main(url)
