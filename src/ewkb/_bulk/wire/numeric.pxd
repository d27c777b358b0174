cimport cython
cimport ewkb._bulk.wire.sizes as sizes_of
from ewkb._wkb cimport raw

@cython.locals(pos=Py_ssize_t)
cpdef tuple to_text(bytes data, bytes sizes)
@cython.locals(
    weight=cython.int, power=cython.int, place=cython.int, group=cython.uint, figure=cython.uint,
    started=cython.bint,
)
cdef void _format(bytearray out, bytes data, Py_ssize_t pos) except *
@cython.locals(pos=Py_ssize_t)
cpdef tuple from_text(bytes data, bytes sizes)
@cython.locals(
    negative=cython.bint, decimals=Py_ssize_t, exponent=Py_ssize_t, place=Py_ssize_t,
    last=Py_ssize_t, first=Py_ssize_t, group=cython.int,
)
cdef bint _parse(bytearray out, bytes text, Py_ssize_t pos, Py_ssize_t end) except -1
cdef Py_ssize_t _skip_figures(bytes text, Py_ssize_t pos, Py_ssize_t end) except -1
cdef int _word(bytes data, Py_ssize_t pos) except -1
cdef int _add_word(bytearray out, Py_ssize_t word) except -1
