"""Forms, serializers, `full_clean` and `save` agree on what a field takes, and on the result."""

import warnings

import pytest
from django.core import serializers as fixtures
from django.core.exceptions import ValidationError
from django.forms import modelform_factory
from hypothesis import example, given
from hypothesis import strategies as st
from rest_framework.serializers import ModelSerializer

import ewkb
from ewkb import Point
from ewkb.django.rest_framework import FeatureModelSerializer
from tests.django.places.models import Shape, Shop
from tests.support import one
from tests.support.generated import generated

REFUSED = "refused"
TEXTS = st.sampled_from(["", " \n", "POINT(1", "1, 2"]) | st.builds(
    str.format,
    st.sampled_from(
        [
            "{0}POINT({1} {2})",
            "{0}POINT({1} {2} 3)",
            "{0}POLYGON((0 0,1 0,{1} {2},0 0))",
            '{{"type": "Point", "coordinates": [{1}, {2}]}}',
        ]
    ),
    st.sampled_from(["", "SRID=4326;", "SRID=32633;"]),
    st.integers(-179, 179),
    st.integers(-120, 120),
)


def by_form(name, value):
    form = modelform_factory(Shape, fields=[name])({name: value})
    return form.cleaned_data[name] if form.is_valid() else REFUSED


def by_serializer(base, name, value, model=Shape):
    meta = type("Meta", (), {"model": model, "fields": [name]})
    serializer = type("Made", (base,), {"Meta": meta})(data={name: value})
    return serializer.validated_data[name] if serializer.is_valid() else REFUSED


def by_full_clean(name, value):
    shape = Shape(**{name: value})
    try:
        shape.full_clean()
    except ValidationError:
        return REFUSED
    return getattr(shape, name) or None


def by_save(db, name, value):
    """A warning counts as a refusal. The instance must hold what the row does."""
    shape = Shape(**{name: value})
    try:
        with warnings.catch_warnings(action="error", category=UserWarning):
            shape.save()
    except (ewkb.Error, UserWarning):
        return REFUSED
    row = one(db, f"SELECT {name}::text FROM places_shape WHERE id = {shape.pk}")
    assert getattr(shape, name) == (row and ewkb.loads(row))
    return getattr(shape, name)


@generated(60)
@given(st.sampled_from(["degrees", "globe", "metres", "nad83", "land", "anything"]), TEXTS)
@example("degrees", "")
@example("degrees", "POINT(37 -122)")
@example("land", "POLYGON((0 0,1 0,1 1,0 0))")
def test_every_door_gives_the_same(db, name, text):
    saved = by_save(db, name, text)
    assert by_form(name, text) == by_full_clean(name, text) == saved
    assert by_serializer(ModelSerializer, name, text) == saved
    assert by_serializer(FeatureModelSerializer, name, text) == saved
    if isinstance(saved, ewkb.Geometry):
        assert by_save(db, name, ewkb.as_geometry(text)) == saved


@pytest.mark.parametrize("value", [[], {}, (), 0])
def test_other_empty_things_are_no_geometry(db, value):
    assert by_full_clean("degrees", value) == by_save(db, "degrees", value) == REFUSED


@pytest.mark.parametrize("base", [ModelSerializer, FeatureModelSerializer])
def test_a_blank_is_refused_where_null_is(base):
    assert by_serializer(base, "spot", "", Shop) == REFUSED


def test_a_blank_is_null_in_bulk_too(using, db):
    shapes = Shape.objects.using(using)
    made = shapes.bulk_create([Shape(degrees=each) for each in ("", Point(1, 2), Point(3, 4))])
    assert made[1].degrees.srid == 4326
    made[1].degrees = ""
    shapes.bulk_update(made[:2], ["degrees"])
    shapes.filter(pk=made[2].pk).update(degrees="")
    assert db.execute("SELECT count(*), count(degrees) FROM places_shape").fetchone() == (3, 0)


def test_a_row_beyond_the_pole_is_still_saved_and_loaded(db):
    with pytest.warns(UserWarning, match="latitude beyond"):
        Shape.objects.create(degrees=Point(37, -122))
    (loaded,) = fixtures.deserialize("json", fixtures.serialize("json", Shape.objects.all()))
    assert loaded.object.degrees == Point(37, -122, srid=4326)
