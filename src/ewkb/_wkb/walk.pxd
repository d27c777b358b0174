cimport cython
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.nurbs as nurbs
cimport ewkb._wkb.raw as raw

@cython.final
cdef class Runs:
    cdef bytes data
    cdef Py_ssize_t pos, geometries_left
    cdef readonly Py_ssize_t start, count, curve, rings_left
    cdef readonly int width
    cdef readonly bint arcs
    cdef int open(self, bytes data, Py_ssize_t pos) except -1
    cpdef bint advance(self) except -1
    cdef int enter(self) except -1
    cdef int control_point(self) except -1
    cdef Py_ssize_t read_count(self) except -1

@cython.locals(runs=Runs)
cdef Runs runs_at(bytes data, Py_ssize_t pos)
cdef bint all_nan(bytes data, Py_ssize_t pos, int count) except -1
cpdef bint is_empty(bytes data, Py_ssize_t pos) except -1
cdef Py_ssize_t end_of(bytes data, Py_ssize_t pos) except -1
cpdef Py_ssize_t vertex_count(bytes data) except -1
cpdef list vertices(bytes data)
cpdef list parts(bytes data)
