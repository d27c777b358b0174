"""Each private name in `ewkb.django._private` still does what we use it for."""

from django.contrib.admin import AdminSite
from django.db.models import F, Func, IntegerField, OuterRef, Subquery, TextField, Value
from drf_spectacular.extensions import OpenApiSerializerFieldExtension
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ComponentRegistry
from rest_framework import serializers

from ewkb.django import _private
from ewkb.django.rest_framework import FeatureModelSerializer
from tests.django.places.models import Shop


def test_output_field_or_none_and_its_cache():
    assert _private.known_output_field(Func(function="now")) is None
    expression = Func(Value(1), function="abs")
    assert type(_private.known_output_field(expression)) is IntegerField
    expression.source_expressions = [Value("a", TextField())]
    _private.forget_output_field(expression)
    assert type(_private.known_output_field(expression)) is TextField


def test_gen_cols():
    outer = Subquery(Shop.objects.filter(reach=OuterRef("reach")).values("id"))
    resolved = (F("id") + outer).resolve_expression(Shop.objects.all().query)
    assert [each.target.name for each in _private.columns_in(resolved)] == ["id", "reach"]


def test_all_sites_and_their_registry():
    site = AdminSite(name="private")
    site.register(Shop)
    assert site.get_model_admin(Shop) in _private.registered_admins()


def test_map_serializer_and_get_serializer_name():
    class NameSerializer(FeatureModelSerializer):
        class Meta:
            model, fields = Shop, ("name", "spot")

    generator, serializer = AutoSchema(), NameSerializer(partial=True, context={"view": None})
    generator.registry = ComponentRegistry()
    flat = _private.flat_schema(generator, serializer, "request")
    assert list(flat["properties"]) == ["name", "spot"]
    assert _private.schema_name(generator, serializer, "request") == "PatchedName"


def test_matches():
    fields = [serializers.ModelField(Shop._meta.get_field(name)) for name in ("spot", "name")]
    spatial, other = map(OpenApiSerializerFieldExtension.get_match, fields)
    assert isinstance(spatial, _private.MatchesSomeInstances)
    assert other is None
