cimport cython
cimport ewkb._text.digits as digits
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw
from ewkb._wkb cimport rules
from ewkb._wkb cimport walk

cdef double _inf
cdef int _MOST_LEVELS

cpdef bytes rewound(bytes data)
cdef Py_ssize_t _add_rewound(bytearray out, bytes data, Py_ssize_t pos) except -1
@cython.locals(area=double, across=double, index=Py_ssize_t, count=Py_ssize_t)
cdef Py_ssize_t _add_ring(
    bytearray out, bytes data, Py_ssize_t pos, Py_ssize_t stride, bint is_shell
) except -1

@cython.final
cdef class Box:
    cdef double west, south, low, east, north, high
    cdef bint has_z
    cdef int clear(self) except -1
    cdef int take(self, bytes data) except -1
    cdef int join(self, Box other) except -1
    cdef int reach(self, double x, double y, double z) except -1
    cdef int add_member(self, bytearray out, int places) except -1

@cython.locals(box=Box)
cpdef str with_box(str text, bytes data, int places)
cpdef int check_fits(bytes data) except -1
cdef Py_ssize_t _check_levels(bytes data, Py_ssize_t pos, int level) except -1
