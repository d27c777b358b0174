cimport cython
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.nurbs as nurbs
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.walk as walk

cdef int _max_depth
cdef Py_ssize_t _max_size

cpdef int check(bytes data) except -1
cdef int check_linear_ring(bytes data, Py_ssize_t start) except -1
cpdef object check_simple(bytes data, str holder, str advice)
@cython.locals(previous=Py_ssize_t)
cdef Py_ssize_t _check(bytes data, Py_ssize_t start, bint solid, int depth) except -1
cdef int _check_member(
    bytes data, kinds.Kind parent, Py_ssize_t start, Py_ssize_t previous
) except -1
cdef bytes _tip(bytes data, Py_ssize_t start, bint last)
cdef bint _has_nurbs(bytes data, Py_ssize_t start) except -1
cdef bint _meet(bytes tips, int axes, bint computed) except -1
cdef Py_ssize_t _check_ring(
    bytes data, Py_ssize_t pos, int dims, bint solid, Py_ssize_t blamed
) except -1
cdef int _check_closed(
    bytes data, Py_ssize_t first, Py_ssize_t last, int dims, bint solid, Py_ssize_t blamed
) except -1
