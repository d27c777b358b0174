"""Start a throwaway PostGIS, fill it, and serve the project until Ctrl-C."""

import argparse
import os
import secrets
import signal

import django
from django.core.management import call_command
from django.db import connections

from ewkb import Point
from ewkb.testing import postgis_server

SHOPS = {
    "Mitte": Point(13.405, 52.52),
    "Kreuzberg": "POINT(13.403 52.499)",
    "Altona": {"type": "Point", "coordinates": [9.935, 53.55]},
}
CENTRE = "SRID=4326;POLYGON((13.36 52.51,13.42 52.5,13.44 52.53,13.39 52.54,13.36 52.51))"


def fill() -> str:
    """Add the shops and a user, and return the user's password."""
    from django.contrib.auth.models import User

    from examples.django_shops.models import Shop

    shops = Shop.objects.bulk_create(Shop(name=name, spot=spot) for name, spot in SHOPS.items())
    shops[0].areas.create(name="By bicycle", outline=CENTRE)
    password = secrets.token_urlsafe(9)
    User.objects.create_superuser("admin", password=password)
    return password


def main() -> None:
    parser = argparse.ArgumentParser("python -m examples.django_shops", description=__doc__)
    parser.add_argument("port", type=int, nargs="?", default=8000)
    port = parser.parse_args().port
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that PostGIS is stopped too
    with postgis_server() as url:
        os.environ.update(DATABASE_URL=url, DJANGO_SETTINGS_MODULE="examples.django_shops.settings")
        django.setup()
        call_command("migrate", run_syncdb=True, verbosity=0)
        password = fill()
        site = f"http://127.0.0.1:{port}"
        print(f"The admin:  {site}/admin/ (user admin, password {password})")
        print(f"Nearby:     {site}/api/shops/?point=13.3777,52.5163&dist=5000")
        print(f"In view:    {site}/api/areas/?in_bbox=13,52,14,53")
        print(f"The schema: {site}/api/schema/", flush=True)
        try:
            call_command("runserver", f"127.0.0.1:{port}", use_reloader=False)
        finally:
            connections.close_all()


if __name__ == "__main__":
    main()
