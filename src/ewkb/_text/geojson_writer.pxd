cimport cython
cimport ewkb._text.digits as digits
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw
from ewkb._wkb cimport rules
from ewkb._wkb cimport walk

cdef dict _openings

cpdef int places_of(object precision) except -2
cpdef str write(bytes data, int places)
cdef int add_geometry(bytearray out, bytes data, int places) except -1
cdef int add(bytearray out, bytes text) except -1
cdef Py_ssize_t _add_members(bytearray out, bytes data, Py_ssize_t pos, int places) except -1
cdef Py_ssize_t _add_array(bytearray out, bytes data, Py_ssize_t pos, int places) except -1
cdef Py_ssize_t _add_positions(
    bytearray out, bytes data, Py_ssize_t pos, int dims, int places
) except -1
cdef int _add_ordinates(
    bytearray out, bytes before, bytes data, Py_ssize_t pos, int dims, int places
) except -1
cdef int _check_finite(bytes data, Py_ssize_t pos, int dims) except -1
cdef tuple _vertex(bytes data, Py_ssize_t pos, int dims)
cpdef dict geojson(bytes data, bint lists)
cpdef dict geo_interface(bytes data)

@cython.final
cdef class Describer:
    cdef bytes data
    cdef Py_ssize_t pos
    cdef int dims
    cdef bint lists, finite
    cdef dict geometry(self)
    cdef object coordinates(self)
    cdef Py_ssize_t count(self) except -1
    cdef object positions(self)
    cdef object position(self)
