cimport cython
from ewkb._postgis cimport column

cdef object _needs_text

@cython.final
cdef class Field:
    cdef readonly str name, wire_type
    cdef object to_binary, to_text, exact, low, high
    cdef column.Column spatial
    cdef object binary(self, object cell)

@cython.final
cdef class Converter:
    cdef readonly list fields
    cdef readonly bint binary
    cdef readonly long long count
    cdef public list put_back
    cdef object report
    @cython.locals(field=Field)
    cpdef list convert(self, object row)
    cdef list unpack(self, object row)
