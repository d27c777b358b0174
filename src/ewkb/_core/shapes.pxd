cimport ewkb._core.base as base
cimport ewkb._core.builder as builder
from ewkb._wkb cimport header
from ewkb._wkb cimport nurbs
from ewkb._wkb cimport raw
from ewkb._wkb cimport rules
from ewkb._wkb cimport walk
from ewkb._core.base cimport Geometry

cdef class Point(Geometry): pass
cdef class _Sequence(Geometry): pass
cdef class LineString(_Sequence): pass
cdef class LinearRing(LineString): pass
cdef class CircularString(_Sequence): pass
cdef class NurbsCurve(Geometry): pass
cdef class _Rings(Geometry): pass
cdef class Polygon(_Rings): pass
cdef class Triangle(_Rings): pass
cdef class CurvePolygon(Geometry): pass
cdef class _Collection(Geometry): pass
cdef class MultiPoint(_Collection): pass
cdef class MultiLineString(_Collection): pass
cdef class MultiPolygon(_Collection): pass
cdef class GeometryCollection(_Collection): pass
cdef class CompoundCurve(_Collection): pass
cdef class MultiCurve(_Collection): pass
cdef class MultiSurface(_Collection): pass
cdef class PolyhedralSurface(_Collection): pass
cdef class Tin(_Collection): pass

cdef int _construct(Geometry value, object content, object dims, object srid) except -1
cdef list _members(Geometry value)
