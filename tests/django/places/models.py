from ewkb import Point
from ewkb.django import models


class Owner(models.Model):
    name = models.TextField()
    home = models.PointField(null=True, blank=True)


class Shop(models.Model):
    name = models.CharField(max_length=20, blank=True, db_column="title")
    spot = models.PointField()
    reach = models.FloatField(default=0, blank=True)
    price = models.DecimalField(max_digits=6, decimal_places=2, null=True, blank=True)
    opened = models.DateTimeField(null=True, blank=True)
    owner = models.ForeignKey(Owner, models.CASCADE, null=True, blank=True)


class Shape(models.Model):
    """A column of every sort, all optional."""

    anything = models.GeometryField(srid=0, dim=None, null=True, blank=True)
    degrees = models.GeometryField(null=True, blank=True)
    globe = models.GeometryField(geography=True, null=True, blank=True)
    metres = models.GeometryField(srid=32633, null=True, blank=True)
    feet = models.GeometryField(srid=2263, null=True, blank=True)
    nad83 = models.PointField(srid=4269, null=True, blank=True)
    z = models.LineStringField(srid=32633, dim=3, null=True, blank=True)
    m = models.PointField(dim="XYM", null=True, blank=True)
    zm = models.GeometryField(dim=4, null=True, blank=True)
    land = models.MultiPolygonField(null=True, blank=True)


class Defaults(models.Model):
    ours = models.PointField(default=Point(0.1 + 0.2, 1))
    theirs = models.PointField(geography=True, db_default=Point(3, 4))


class Tile(models.Model):
    pixels = models.RasterField(null=True)
