cimport cython
cimport ewkb._core.base as base
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.reader as reader
cimport ewkb._wkb.srids as srids
cimport ewkb._wkb.walk as walk

@cython.final
cdef class Column:
    cdef readonly bint geography
    cdef readonly int code, dims, srid
    cdef readonly str sql
    cdef object convert
    cdef str demand
    @cython.locals(value=base.Geometry)
    cpdef base.Geometry fit(self, object cell)
    cdef int check_shape(self, bytes data) except -1
    cdef int check_latitudes(self, bytes data) except -1
