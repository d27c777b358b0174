"""PostGIS's functions, under GeoDjango's names and with its arguments.

A string names a field, as everywhere in Django. A geometry is given as a value, and WKT as
`Value("POINT(1 2)")`. A measure is converted to the unit of a lookup that takes it as its distance.
"""

from __future__ import annotations

from typing import Any

from django.db import models
from django.db.models import BinaryField, BooleanField, FloatField, Func, IntegerField, TextField

from ewkb._errors import InvalidValueError
from ewkb._wkb import srids
from ewkb.django._fields import GeometryField
from ewkb.django._operands import check_branches, leading_field, literal, operands
from ewkb.django._overloads import has_geography_form
from ewkb.django._private import forget_output_field
from ewkb.django._units import AreaField, DistanceField, check_units, units_of

__all__ = [
    "Area",
    "AsGML",
    "AsGeoJSON",
    "AsKML",
    "AsSVG",
    "AsWKB",
    "AsWKT",
    "Azimuth",
    "BoundingCircle",
    "Centroid",
    "ClosestPoint",
    "Difference",
    "Distance",
    "Envelope",
    "ForcePolygonCW",
    "FromWKB",
    "FromWKT",
    "GeoFunc",
    "GeoHash",
    "GeometryDistance",
    "GeometryType",
    "Intersection",
    "IsEmpty",
    "IsValid",
    "Length",
    "LineLocatePoint",
    "MakeValid",
    "MemSize",
    "NumDimensions",
    "NumGeometries",
    "NumPoints",
    "Perimeter",
    "PointOnSurface",
    "Reverse",
    "Rotate",
    "Scale",
    "SnapToGrid",
    "SymDifference",
    "Transform",
    "Translate",
    "Union",
]


class GeoFunc(Func):
    """The base of these functions, and of your own. Unless told, its result is a geometry.

    `geom_param_pos` lists the arguments that are geometries. Geography stays on the globe if the
    database has a form of the function for it, and is otherwise cast to geometry. Set
    `takes_geography` to True or False to decide that yourself.
    """

    geom_param_pos: tuple[int, ...] = (0,)
    takes_geography: bool | None = None

    def __init__(self, *expressions: Any, **extra: Any) -> None:
        given = [
            literal(each) if at in self.geom_param_pos and not isinstance(each, str) else each
            for at, each in enumerate(expressions)
        ]
        self._is_typed = "output_field" in extra
        super().__init__(*given, **extra)

    @property
    def _geometries(self) -> list[Any]:
        return [self.source_expressions[at] for at in self.geom_param_pos]

    def resolve_expression(self, *args: Any, **kwargs: Any) -> Any:
        resolved = super().resolve_expression(*args, **kwargs)
        if not self._is_typed:  # an `OuterRef` tells its field only now
            forget_output_field(resolved)
        return resolved

    def _resolve_output_field(self) -> Any:
        field = leading_field(self._geometries)
        # No database can be asked yet. Left undecided, a function around this one gets geography.
        geography = field.geography and self.takes_geography is not False
        return GeometryField(
            srid=field.srid, dim=None, geography=geography, reproject=field.reproject
        )

    def _is_geography(self, field: Any, connection: Any) -> bool:
        if field.geography and self.takes_geography is None:
            name = self.extra.get("function", self.function)
            count = len(self.source_expressions)
            return has_geography_form(connection, name, count, self.geom_param_pos)
        return bool(field.geography and self.takes_geography)

    def _adapt(self, field: Any, geography: bool) -> None:
        """Change a copy that is about to be compiled."""

    def as_sql(self, compiler: Any, connection: Any, *args: Any, **context: Any) -> Any:
        field = leading_field(self._geometries)
        geography = self._is_geography(field, connection)
        typed = self.copy()
        for at, each in zip(
            self.geom_param_pos, operands(self._geometries, geography), strict=True
        ):
            typed.source_expressions[at] = each
        typed._adapt(field, geography)
        return Func.as_sql(typed, compiler, connection, *args, **context)


class _BuiltIn(GeoFunc):
    """These say whether they take geography, so that each version of PostGIS gives one result."""

    takes_geography = False


class _Pair(_BuiltIn):
    arity, geom_param_pos = 2, (0, 1)


class _Measure(_BuiltIn):
    """Longitude and latitude are measured as geography, in metres."""

    field_class = DistanceField
    function_3d: str | None = None
    spheroid: bool | None = None

    def _resolve_output_field(self) -> Any:
        return self.field_class(leading_field(self._geometries).srid)

    def _is_geography(self, field: Any, connection: Any) -> bool:
        return bool(field.geography or units_of(field.srid, connection).geodetic)

    def _adapt(self, field: Any, geography: bool) -> None:
        if geography and self.spheroid is not None:
            self.source_expressions.append(models.Value(self.spheroid))
        if not geography and self.function_3d and field.dim in (3, 4, None):
            self.function = self.function_3d

    def as_sql(self, compiler: Any, connection: Any, *args: Any, **context: Any) -> Any:
        check_units(compiler.query, connection)
        for each in self._geometries:
            check_branches(each)
        return super().as_sql(compiler, connection, *args, **context)


def _given(*arguments: Any) -> list[Any]:
    return [each for each in arguments if each is not None]


class Area(_Measure):
    """The area, as an `A`."""

    function, arity, field_class = "ST_Area", 1, AreaField


class Distance(_Measure):
    """The shortest distance, as a `D`. `spheroid=False` measures on a sphere."""

    function, geom_param_pos = "ST_Distance", (0, 1)

    def __init__(self, expr1: Any, expr2: Any, spheroid: bool | None = None, **extra: Any) -> None:
        self.spheroid = spheroid
        super().__init__(expr1, expr2, **extra)


class Length(_Measure):
    """The length of lines, as a `D`. In a projection, Z counts."""

    function, function_3d = "ST_Length", "ST_3DLength"

    def __init__(self, expr1: Any, spheroid: bool = True, **extra: Any) -> None:
        self.spheroid = spheroid
        super().__init__(expr1, **extra)


class Perimeter(_Measure):
    """The length of rings, as a `D`. In a projection, Z counts."""

    function, function_3d, arity = "ST_Perimeter", "ST_3DPerimeter", 1


class AsGeoJSON(_BuiltIn):
    """GeoJSON text."""

    function, output_field = "ST_AsGeoJSON", TextField()

    def __init__(
        self,
        expression: Any,
        bbox: bool = False,
        crs: bool = False,
        precision: Any = 8,
        **extra: Any,
    ) -> None:
        options = bool(bbox) + 2 * bool(crs)
        super().__init__(expression, 9 if precision is None else precision, options, **extra)


class AsGML(_BuiltIn):
    """GML text."""

    function, output_field, geom_param_pos = "ST_AsGML", TextField(), (1,)

    def __init__(self, expression: Any, version: Any = 2, precision: Any = 8, **extra: Any) -> None:
        super().__init__(version, expression, *_given(precision), **extra)


class AsKML(_BuiltIn):
    """KML text."""

    function, output_field = "ST_AsKML", TextField()

    def __init__(self, expression: Any, precision: Any = 8, **extra: Any) -> None:
        super().__init__(expression, *_given(precision), **extra)


class AsSVG(_BuiltIn):
    """The data of an SVG path."""

    function, output_field = "ST_AsSVG", TextField()

    def __init__(
        self, expression: Any, relative: Any = False, precision: Any = 8, **extra: Any
    ) -> None:
        relative = relative if hasattr(relative, "resolve_expression") else int(relative)
        super().__init__(expression, relative, precision, **extra)


class GeoHash(_BuiltIn):
    """The geohash, of `precision` characters."""

    function, output_field = "ST_GeoHash", TextField()

    def __init__(self, expression: Any, precision: Any = None, **extra: Any) -> None:
        super().__init__(expression, *_given(precision), **extra)


class BoundingCircle(_BuiltIn):
    """The smallest circle around it, with `num_seg` segments to a quarter."""

    function = "ST_MinimumBoundingCircle"

    def __init__(self, expression: Any, num_seg: Any = 48, **extra: Any) -> None:
        super().__init__(expression, num_seg, **extra)


class Rotate(_BuiltIn):
    """The geometry turned anticlockwise by `angle` radians, around the point `origin` or (0, 0)."""

    function = "ST_Rotate"

    def __init__(self, expression: Any, angle: Any, origin: Any = None, **extra: Any) -> None:
        if origin is not None:
            self.geom_param_pos = (0, 2)
        super().__init__(expression, angle, *_given(origin), **extra)


class Scale(_BuiltIn):
    """The geometry with its ordinates multiplied."""

    function = "ST_Scale"

    def __init__(self, expression: Any, x: Any, y: Any, z: Any = 0.0, **extra: Any) -> None:
        super().__init__(expression, x, y, *([] if z == 0 else [z]), **extra)


class Translate(Scale):
    """The geometry moved, in the unit of its coordinates."""

    function = "ST_Translate"


class SnapToGrid(_BuiltIn):
    """The geometry on a grid: of one size, of two, or of two sizes and an origin."""

    function = "ST_SnapToGrid"

    def __init__(self, expression: Any, *args: Any, **extra: Any) -> None:
        if len(args) not in (1, 2, 4):
            raise InvalidValueError(f"SnapToGrid takes 1, 2 or 4 numbers, not {len(args)}")
        super().__init__(expression, *args[2:], *args[:2], **extra)


class _ToSRID(_BuiltIn):
    def __init__(self, expression: Any, srid: Any, **extra: Any) -> None:
        self.srid = 0 if hasattr(srid, "resolve_expression") else srids.check(srid)
        super().__init__(expression, srid, **extra)

    def _resolve_output_field(self) -> Any:
        return GeometryField(srid=self.srid, dim=None)


class Transform(_ToSRID):
    """The geometry reprojected."""

    function = "ST_Transform"


class FromWKB(_ToSRID):
    """The geometry that WKB spells."""

    function, geom_param_pos = "ST_GeomFromWKB", ()

    def __init__(self, expression: Any, srid: Any = 0, **extra: Any) -> None:
        super().__init__(expression, srid, **extra)


class FromWKT(FromWKB):
    """The geometry that WKT spells."""

    function = "ST_GeomFromText"


class GeometryDistance(_Pair):
    """`<->`, by which an index orders: a float, in the unit of the coordinates."""

    template, arg_joiner = "(%(expressions)s)", " <-> "
    output_field, takes_geography = FloatField(), True


class IsEmpty(_BuiltIn, models.Transform):
    """Whether it has no vertex. Also the lookup `isempty`."""

    function, output_field, lookup_name = "ST_IsEmpty", BooleanField(), "isempty"


class IsValid(_BuiltIn, models.Transform):
    """Whether it is valid. Also the lookup `isvalid`."""

    function, output_field, lookup_name = "ST_IsValid", BooleanField(), "isvalid"


class GeometryType(_BuiltIn, models.Transform):
    """The name of its type in capitals, such as "POINT". Also the lookup `geom_type`."""

    function, output_field, lookup_name = "GeometryType", models.CharField(), "geom_type"


class NumDimensions(_BuiltIn, models.Transform):
    """The number of ordinates of a vertex. Also the lookup `num_dimensions`."""

    function, output_field, lookup_name = "ST_NDims", IntegerField(), "num_dimensions"


class AsWKB(_BuiltIn):
    """ISO WKB."""

    function, arity, output_field = "ST_AsBinary", 1, BinaryField()


class AsWKT(_BuiltIn):
    """WKT, to PostGIS's 15 digits."""

    function, arity, output_field = "ST_AsText", 1, TextField()


class Azimuth(_Pair):
    """The angle from one point to another, in radians clockwise from north."""

    function, output_field, takes_geography = "ST_Azimuth", FloatField(), True


class Centroid(_BuiltIn):
    """The centre of mass."""

    function, arity, takes_geography = "ST_Centroid", 1, True


class ClosestPoint(_Pair):
    """The point of the first that is nearest to the second, in the plane."""

    function = "ST_ClosestPoint"


class Difference(_Pair):
    """What is in the first and not in the second."""

    function = "ST_Difference"


class Envelope(_BuiltIn):
    """The bounding box."""

    function, arity = "ST_Envelope", 1


class ForcePolygonCW(_BuiltIn):
    """The geometry with shells clockwise, and holes the other way."""

    function, arity = "ST_ForcePolygonCW", 1


class Intersection(_Pair):
    """What is in both."""

    function, takes_geography = "ST_Intersection", True


class LineLocatePoint(_Pair):
    """How far along a line a point lies, from 0 to 1."""

    function, output_field = "ST_LineLocatePoint", FloatField()


class MakeValid(_BuiltIn):
    """A valid geometry with all its vertices."""

    function = "ST_MakeValid"


class MemSize(_BuiltIn):
    """The bytes that it takes."""

    function, arity, output_field = "ST_MemSize", 1, IntegerField()


class NumGeometries(_BuiltIn):
    """The number of members."""

    function, arity, output_field = "ST_NumGeometries", 1, IntegerField()


class NumPoints(_BuiltIn):
    """The number of vertices."""

    function, arity, output_field = "ST_NPoints", 1, IntegerField()


class PointOnSurface(_BuiltIn):
    """A point that lies in it."""

    function, arity = "ST_PointOnSurface", 1


class Reverse(_BuiltIn):
    """The geometry with its vertices in the opposite order."""

    function, arity = "ST_Reverse", 1


class SymDifference(_Pair):
    """What is in just one of the two."""

    function = "ST_SymDifference"


class Union(_Pair):
    """What is in either."""

    function = "ST_Union"
