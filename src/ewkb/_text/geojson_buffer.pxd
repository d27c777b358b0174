cimport cython
from ewkb._wkb cimport header
from ewkb._wkb cimport raw
from ewkb._wkb cimport rules

@cython.final
cdef class Buffer:
    cdef bytearray out
    cdef int srid
    cdef Py_ssize_t width
    cdef bint guessed, stale
    cdef dict drained
    cdef int open(self, int srid) except -1
    cdef int restart(self, int srid, Py_ssize_t width) except -1
    cdef Py_ssize_t open_geometry(self) except -1
    cdef int close_geometry(self, Py_ssize_t start, int code) except -1
    cdef Py_ssize_t open_list(self) except -1
    cdef int close_list(self, Py_ssize_t start, Py_ssize_t count) except -1
    cdef int close_rings(self, Py_ssize_t start, Py_ssize_t count) except -1
    cdef int close_point(self, Py_ssize_t width) except -1
    cdef int close_position(self, Py_ssize_t width) except -1
    cdef int settle(self, Py_ssize_t width) except -1
    cdef bytes finish(self, int srid)

@cython.locals(buffer=Buffer)
cdef Buffer new_buffer(int srid)
