cimport cython
cimport ewkb._bulk.wire.sizes as sizes_of
from ewkb._core cimport base
from ewkb._postgis cimport column
from ewkb._wkb cimport header, raw, reader, walk

@cython.locals(last=cython.int, total=Py_ssize_t, value=bytes)
cpdef tuple to_iso(list values, set srids)
@cython.locals(pos=Py_ssize_t)
cdef int _add_iso(bytearray out, bytes value) except -1
@cython.locals(codes=cython.int, dims=cython.int, last=cython.int, value=bytes)
cpdef tuple survey(list values, set srids)

@cython.final
cdef class Fitter:
    cdef int srid
    cdef str demand
    cdef list columns
    cdef column.Column column
    cdef readonly int seen_dims
    @cython.locals(pos=Py_ssize_t)
    cpdef tuple fit(self, bytes data, bytes sizes)
    @cython.locals(demands=column.Column)
    cdef int add(self, bytearray out, bytes value) except -1
    @cython.locals(chosen=column.Column)
    cdef bytes convert(self, bytes value, int dims, int srid)
