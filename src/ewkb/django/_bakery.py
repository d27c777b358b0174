"""Random values for model_bakery, of the type, dimensions and SRID that a field takes."""

from __future__ import annotations

import random
from typing import Any

from model_bakery import generators

from ewkb._core import Geometry, GeometryCollection, LineString, Point, Polygon
from ewkb._wkb import kinds
from ewkb.django import models


def random_geometry(field: models.GeometryField) -> Geometry:
    """Return a small valid shape. Its numbers are fit for degrees, and so for any SRID."""
    dims = kinds.DIMS[max(field._column.dims, 0)]
    x, y = random.uniform(-170, 170), random.uniform(-80, 80)
    rest = [random.uniform(0, 100) for _ in dims[2:]]
    ring = [(x + dx, y + dy, *rest) for dx, dy in ((0, 0), (0.1, 0), (0, 0.1), (0, 0))]
    line = LineString(ring[:2], dims=dims)
    point = Point(x, y, **dict(zip(dims[2:].lower(), rest, strict=True)))  # type: ignore[arg-type]
    shapes = {
        "LINESTRING": line,
        "POLYGON": Polygon(ring, dims=dims),
        "GEOMETRYCOLLECTION": GeometryCollection([point, line]),
    }
    return field._fit(shapes.get(field.geom_type.removeprefix("MULTI"), point))


# This is how a generator asks for the field itself.
random_geometry.required = [lambda field: ("field", field)]  # type: ignore[attr-defined]


def add_generators() -> None:
    """Add defaults, over which `generators.add` and `BAKER_CUSTOM_FIELDS_GEN` still win."""
    mapping: dict[Any, Any] = generators.default_mapping
    for cls in (models.GeometryField, *models.GeometryField.__subclasses__()):
        if cls.__module__ == models.__name__:
            mapping.setdefault(cls, random_geometry)
