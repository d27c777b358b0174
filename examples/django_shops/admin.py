from ewkb.django import admin
from examples.django_shops.models import DeliveryArea, Shop


class DeliveryAreaInline(admin.StackedInline):
    model = DeliveryArea
    extra = 0


@admin.register(Shop)
class ShopAdmin(admin.GISModelAdmin):
    inlines = (DeliveryAreaInline,)
    gis_widget_kwargs = {  # noqa: RUF012
        "attrs": {"default_lon": 13.4, "default_lat": 52.52, "default_zoom": 11}
    }
