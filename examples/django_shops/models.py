from ewkb.django import models


class Shop(models.Model):
    name = models.CharField(max_length=100)
    spot = models.PointField()

    def __str__(self) -> str:
        return self.name


class DeliveryArea(models.Model):
    shop = models.ForeignKey(Shop, models.CASCADE, related_name="areas")
    name = models.CharField(max_length=100)
    # In the metres of Berlin's own maps. A value in degrees is converted.
    outline = models.MultiPolygonField(srid=25833, reproject=True)

    def __str__(self) -> str:
        return self.name
