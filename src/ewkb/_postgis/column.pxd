cimport cython
from ewkb._core cimport base
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw
from ewkb._wkb cimport reader
from ewkb._wkb cimport srids
from ewkb._wkb cimport walk

@cython.final
cdef class Column:
    cdef readonly bint geography, reproject
    cdef readonly int code, dims, srid
    cdef readonly str sql
    cdef object convert
    cdef str demand
    @cython.locals(value=base.Geometry)
    cpdef base.Geometry fit(self, object cell)
    cpdef base.Geometry promote(self, base.Geometry value)
    cdef base.Geometry fit_shape(self, base.Geometry value)
    cdef int check_latitudes(self, bytes data) except -1

cdef bytes _promoted(bytes data, int code)
