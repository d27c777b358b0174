"""Django's own measures, `D(km=5)` and `A(sq_m=100)`. They need no GDAL."""

from django.contrib.gis.measure import A, Area, D, Distance

__all__ = ["A", "Area", "D", "Distance"]
