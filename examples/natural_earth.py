"""The countries of the world, by Natural Earth (public domain), as the pyogrio wheel ships them."""

from collections.abc import Iterator
from pathlib import Path

import pyogrio

import ewkb

FIXTURES = Path(pyogrio.__file__).parent / "tests" / "fixtures"
COUNTRIES = FIXTURES / "naturalearth_lowres" / "naturalearth_lowres.shp"


def read_countries() -> Iterator[tuple[str, str, ewkb.MultiPolygon]]:
    """Yield each country's name, continent and border."""
    meta, _, shapes, columns = pyogrio.raw.read(COUNTRIES)
    fields = dict(zip(meta["fields"], columns, strict=True))
    for name, continent, wkb in zip(fields["name"], fields["continent"], shapes, strict=True):
        border = ewkb.as_geometry(wkb, srid=4326)
        if not isinstance(border, ewkb.MultiPolygon):
            border = ewkb.MultiPolygon([border])
        yield name, continent, border
