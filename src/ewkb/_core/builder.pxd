cimport cython
cimport ewkb._core.base as base
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport nurbs
from ewkb._wkb cimport raw
from ewkb._wkb cimport reader
from ewkb._wkb cimport rules
from ewkb._wkb cimport srids
from ewkb._wkb cimport writer

cdef Py_ssize_t _max_size

@cython.final
cdef class Builder:
    cdef bytearray out
    cdef int dims, srid
    cdef bint guessed
    cdef int geometry(self, kinds.Kind kind, object content, int srid) except -1
    cdef int position(self, kinds.Kind kind, object ordinates) except -1
    cdef int curve(
        self, object degree, object control_points, object weights, object knots
    ) except -1
    @cython.locals(count=Py_ssize_t)
    cdef int parts(self, kinds.Kind kind, object parts) except -1
    cdef int check_room(self, long long size) except -1
    cdef int member(self, kinds.Kind parent, object member) except -1
    cdef int value_body(self, bytes data) except -1
    @cython.locals(count=Py_ssize_t)
    cdef int sequence(self, object content) except -1
    cdef int any_vertex(self, object vertex) except -1
    cdef int array(self, object content, bint as_points) except -1
    cdef int vertex(self, object ordinates) except -1
    cdef int settle_width(self, Py_ssize_t width) except -1
    cdef int settle(self, int dims) except -1

cdef bytes point(object x, object y, object z, object m, object srid)
cdef bytes build(int code, object content, object dims, object srid)
cdef bytes canonical(bytes data)
cpdef object items(object content, str what)
cdef object shell_and_holes(int code, object shell, object holes)
cdef object _few(object content)
cdef object _ours(object content)
cdef bint _is_a(object content, int code) except -1
cdef double _ordinate(object value) except? -1.5e300
cdef bint _is_array(object content) except -1
