from django.contrib import admin
from django.urls import path

from tests.django.places.models import Defaults, Shape, Shop

admin.site.register([Shape, Defaults])
admin.site.register(Shop, list_display=["name", "spot"])
urlpatterns = [path("admin/", admin.site.urls)]
