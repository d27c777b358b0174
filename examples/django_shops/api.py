"""The API speaks GeoJSON in degrees, whichever SRID a column has."""

from rest_framework.viewsets import ModelViewSet

from ewkb.django.rest_framework import FeatureModelSerializer, GeometryField
from examples.django_shops.models import DeliveryArea, Shop


class ShopSerializer(FeatureModelSerializer):
    class Meta:
        model = Shop
        fields = ("id", "name", "spot")


class DeliveryAreaSerializer(FeatureModelSerializer):
    outline = GeometryField(srid=4326, reproject=True, precision=7)

    class Meta:
        model = DeliveryArea
        fields = ("id", "shop", "name", "outline")
        auto_bbox = True


class Shops(ModelViewSet):
    queryset = Shop.objects.order_by("id")
    serializer_class = ShopSerializer


class DeliveryAreas(ModelViewSet):
    queryset = DeliveryArea.objects.order_by("id")
    serializer_class = DeliveryAreaSerializer
