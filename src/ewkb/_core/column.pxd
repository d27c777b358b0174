cimport cython
cimport ewkb._core.base as base
cimport ewkb._core.header as header
cimport ewkb._core.kinds as kinds
cimport ewkb._core.raw as raw
cimport ewkb._core.reader as reader
cimport ewkb._core.srids as srids
cimport ewkb._core.walk as walk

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
