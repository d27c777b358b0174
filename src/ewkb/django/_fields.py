"""The model fields. Values travel as hex, which needs no adapter under either kind of binding."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import django
from django.core.exceptions import ValidationError
from django.db.models import NOT_PROVIDED, Field, Model, Value

import ewkb._core as values
from ewkb._core import Geometry, Raster, as_raster
from ewkb._errors import Error, warn
from ewkb._interop import as_geometry
from ewkb._postgis import Column
from ewkb._wkb import kinds, srids
from ewkb.django import forms
from ewkb.django._cells import to_value
from ewkb.django._columns import check_degrees, column_of, exact_text, fit, is_blank
from ewkb.django._indexes import add_index

if TYPE_CHECKING:
    from typing_extensions import TypeVar

    # What an attribute is set to, and what it gives. django-stubs' plugin adds None to the second
    # for `null=True`, but only in a class that leaves both open.
    S = TypeVar("S", default=object)
    V = TypeVar("V", default=Geometry)
    PointT = TypeVar("PointT", default=values.Point)
    LineStringT = TypeVar("LineStringT", default=values.LineString)
    PolygonT = TypeVar("PolygonT", default=values.Polygon)
    MultiPointT = TypeVar("MultiPointT", default=values.MultiPoint)
    MultiLineStringT = TypeVar("MultiLineStringT", default=values.MultiLineString)
    MultiPolygonT = TypeVar("MultiPolygonT", default=values.MultiPolygon)
    GeometryCollectionT = TypeVar("GeometryCollectionT", default=values.GeometryCollection)
    RasterT = TypeVar("RasterT", default=Raster)

    class _Field(Field[S, V]):
        """Tells a type checker what an instance's attribute is."""

else:

    class _Field(Field):
        def __class_getitem__(cls, item):
            return cls

    S = V = RasterT = PointT = LineStringT = PolygonT = Any
    MultiPointT = MultiLineStringT = MultiPolygonT = GeometryCollectionT = Any

# `bulk_create` sends arrays, whose commas PostGIS does not read, unless it meets an expression.
_UNNESTS_ANY_TYPE = django.VERSION < (5, 2, 1)
# Every field inherits these, which would compare the hex or the order of a B-tree.
_MEANINGLESS = {
    *("gt", "gte", "lt", "lte", "range", "iexact", "icontains", "regex", "iregex"),
    *("startswith", "istartswith", "endswith", "iendswith"),
}


class SpatialField(_Field[S, V]):
    """What geometries and rasters share."""

    empty_strings_allowed = False
    empty_values = (None, "")  # `full_clean` would also pass over [], which `save` refuses
    geography = False
    reproject = False
    non_db_attrs = (*Field.non_db_attrs, "spatial_index", "reproject")

    def __init__(
        self, verbose_name: Any = None, srid: int = 4326, spatial_index: bool = True, **kwargs: Any
    ) -> None:
        self.srid = srids.check(srid)
        self.spatial_index = spatial_index
        super().__init__(verbose_name, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        kwargs["srid"] = self.srid
        if not self.spatial_index:
            kwargs["spatial_index"] = False
        return name, path, args, kwargs

    def contribute_to_class(self, cls: type[Model], name: str, private_only: bool = False) -> None:
        super().contribute_to_class(cls, name, private_only)
        if self.spatial_index:
            add_index(cls, name)

    def get_lookup(self, lookup_name: str) -> Any:
        return None if lookup_name in _MEANINGLESS else super().get_lookup(lookup_name)

    def _fit(self, value: object) -> Any:
        raise NotImplementedError

    def _stored(self, value: object) -> Any:
        """Return what the row gets for a value that is no expression."""
        return None if value is None or (self.null and is_blank(value)) else self._fit(value)

    def pre_save(self, model_instance: Model, add: bool) -> Any:
        """Give the instance the value that its row gets."""
        value = getattr(model_instance, self.attname)
        if not hasattr(value, "resolve_expression"):
            value = self._stored(value)
            setattr(model_instance, self.attname, value)
        return value

    def to_python(self, value: Any) -> Any:
        try:
            return self._stored(value)
        except Error as error:
            raise ValidationError(str(error), code="invalid") from None

    def value_to_string(self, obj: Model) -> Any:
        value = self._stored(self.value_from_object(obj))
        return None if value is None else exact_text(value)


def _validate_degrees(value: object) -> None:
    """A validator, since `to_python` must go on reading the fixtures that have such values."""
    try:
        if isinstance(value, Geometry):
            check_degrees(value)
    except Error as error:
        raise ValidationError(str(error), code="invalid") from None


class GeometryField(SpatialField[S, V]):
    """A geometry of any type. It takes what `as_geometry` takes, and gives a `Geometry`.

    `dim` is 2, 3, 4 or "XYM", or None for a column that mixes them. `srid=0` takes any SRID.
    With `reproject=True`, a value in another SRID is reprojected when it is saved or compared.

    A value is converted in `save` or `full_clean`. Fixtures hold EWKT with every digit, or hex
    where text would lose a bit.
    """

    description = "A geometry"
    geom_type = "GEOMETRY"
    default_validators = [_validate_degrees]  # noqa: RUF012
    form_class: ClassVar[type[forms.GeometryField]] = forms.GeometryField

    def __init__(
        self,
        verbose_name: Any = None,
        dim: int | str | None = 2,
        geography: bool = False,
        *,
        srid: int = 4326,
        reproject: bool = False,
        # GeoDjango's, for Oracle and for GEOS's parser. Its migrations may name them.
        extent: object = None,
        tolerance: object = None,
        max_geom_collections: object = None,
        **kwargs: Any,
    ) -> None:
        self.dim = dim
        self.geography = geography
        self.reproject = reproject
        srid = column_of(self.geom_type, srid, dim, geography, reproject).srid
        super().__init__(verbose_name, srid, **kwargs)
        default = self.db_default
        if default not in (None, NOT_PROVIDED) and not hasattr(default, "resolve_expression"):
            self.db_default = self._fit(default)  # so that it changes with the field's SRID

    def __reduce__(self) -> Any:
        """A pickled query holds the fields of its expressions, and a `Column` has no pickle."""
        reduced = super().__reduce__()
        if hasattr(self, "model"):
            return reduced
        return *reduced[:2], {k: v for k, v in vars(self).items() if not isinstance(v, Column)}

    @cached_property
    def _column(self) -> Column:
        return column_of(self.geom_type, self.srid, self.dim, self.geography, self.reproject)

    @cached_property
    def _operand(self) -> Column:
        code = self._column.code
        return Column(self.geography, code, -1, self.srid, as_geometry, True, self.reproject)

    @cached_property
    def _value_class(self) -> type[Geometry]:
        code = self._column.code
        return getattr(values, kinds.get(code).name) if code else Geometry

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        if self.dim != 2:
            kwargs["dim"] = self.dim
        if self.geography:
            kwargs["geography"] = True
        if self.reproject:
            kwargs["reproject"] = True
        return name, path, args, kwargs

    def db_type(self, connection: Any) -> str:
        return self._column.sql

    from_db_value = staticmethod(to_value)

    def _fit(self, value: object) -> Geometry:
        return fit(self._column, value)

    def pre_save(self, model_instance: Model, add: bool) -> Any:
        value = getattr(model_instance, self.attname)
        if not isinstance(value, self._value_class) or value.srid != self.srid:
            value = super().pre_save(model_instance, add)
            if hasattr(value, "resolve_expression"):
                return value
        return Value(value, self) if _UNNESTS_ANY_TYPE else value

    def get_db_prep_save(self, value: Any, connection: Any) -> Any:
        is_wrapped = isinstance(value, Value) and value.value is not None  # whatever field it names
        if not is_wrapped and not isinstance(value, Geometry) and hasattr(value, "as_sql"):
            return value
        value = value.value if is_wrapped else value
        if (stored := self._stored(value)) is not None:
            try:
                check_degrees(stored)
            except Error:  # PostGIS stores it, and a program may rely on that
                warn(f"{self} gets a latitude beyond ±90, which full_clean refuses; x is longitude")
        if is_wrapped:
            return Value(stored, self)
        return None if stored is None else stored.ewkb.hex()

    def get_prep_value(self, value: Any) -> Any:
        return None if value is None else self._operand.fit(value)

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> Any:
        if value is None or (self.null and is_blank(value)):  # from bulk_update in Django 5.2.0
            return None
        return self._operand.fit(value).ewkb.hex()

    def formfield(self, *args: Any, **kwargs: Any) -> Any:
        ours = {"srid": self.srid, "dim": self.dim, "geography": self.geography}
        if self.reproject:
            ours["reproject"] = True
        return super().formfield(*args, **{"form_class": self.form_class, **ours, **kwargs})


class PointField(GeometryField[S, PointT]):
    """A `Point`."""

    geom_type, form_class = "POINT", forms.PointField


class LineStringField(GeometryField[S, LineStringT]):
    """A `LineString`."""

    geom_type, form_class = "LINESTRING", forms.LineStringField


class PolygonField(GeometryField[S, PolygonT]):
    """A `Polygon`."""

    geom_type, form_class = "POLYGON", forms.PolygonField


class MultiPointField(GeometryField[S, MultiPointT]):
    """A `MultiPoint`. A `Point` becomes one."""

    geom_type, form_class = "MULTIPOINT", forms.MultiPointField


class MultiLineStringField(GeometryField[S, MultiLineStringT]):
    """A `MultiLineString`. A `LineString` becomes one."""

    geom_type, form_class = "MULTILINESTRING", forms.MultiLineStringField


class MultiPolygonField(GeometryField[S, MultiPolygonT]):
    """A `MultiPolygon`. A `Polygon` becomes one."""

    geom_type, form_class = "MULTIPOLYGON", forms.MultiPolygonField


class GeometryCollectionField(GeometryField[S, GeometryCollectionT]):
    """A `GeometryCollection`."""

    geom_type, form_class = "GEOMETRYCOLLECTION", forms.GeometryCollectionField


class RasterField(SpatialField[S, RasterT]):
    """A `Raster`, which may be given as its WKB. Forms leave it out.

    It takes `srid` and `spatial_index`, and fixtures hold hex. In a lookup it is the pixels of its
    first band that have data, and in those of boxes its outline.
    """

    description = "A raster"
    geom_type = "RASTER"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **{"editable": False, **kwargs})

    def get_internal_type(self) -> str:
        return "Raster"

    def db_type(self, connection: Any) -> str:
        return "raster"

    def from_db_value(self, value: Any, expression: Any, connection: Any) -> Raster | None:
        return None if value is None else as_raster(value)

    def _fit(self, value: object) -> Raster:
        raster = as_raster(value)
        srid = srids.settle(raster.srid, self.srid, f"the field has SRID {self.srid}")
        return raster if srid == raster.srid else raster.with_srid(srid)

    def get_db_prep_value(self, value: Any, connection: Any, prepared: bool = False) -> Any:
        raster = self._stored(value)
        return None if raster is None else raster.wkb.hex()
