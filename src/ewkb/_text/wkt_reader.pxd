cimport cython
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport nurbs
from ewkb._wkb cimport raw
from ewkb._wkb cimport rules
from ewkb._wkb cimport srids
cimport ewkb._text.wkt_scanner as wkt_scanner

cdef int _max_depth
cdef tuple _kinds

@cython.final
cdef class Parser:
    cdef wkt_scanner.Scanner scanner
    cdef bytearray out
    cdef int dims
    cdef list linear_rings
    cdef Py_ssize_t watched, watched_offset
    cdef bytes read(self)
    cdef int geometry(
        self, kinds.Kind parent, int srid, int label, bint under_tag, int depth
    ) except -1
    cdef Py_ssize_t mark(self) except -1
    @cython.locals(kind=kinds.Kind)
    cdef kinds.Kind keyword(self, kinds.Kind parent)
    cdef int tag(self) except -2
    cdef int settle(self, int dims, Py_ssize_t offset) except -1
    cdef Py_ssize_t open_list(self) except -1
    cdef int close_list(self, Py_ssize_t position, Py_ssize_t count) except -1
    cdef int point(self, int label, bint in_multipoint) except -1
    cdef int sequence(self, int label) except -1
    cdef int vertex(self, int label) except -1
    cdef int curve(self, int label, Py_ssize_t offset) except -1
    cdef list numbers(self)
    cdef int tagged_word(self, bytes word, int label) except -2
    cdef list weighted_points(self, int label)
    cdef list repeated_knots(self, Py_ssize_t wanted)

cdef tuple read(object source)
cdef bint _ends_vertex(int symbol) noexcept
