cimport cython
from ewkb._postgis cimport column

cdef object _needs_more, _text
cdef int _binary, _insert

@cython.final
cdef class Field:
    cdef readonly str name, wire_type
    cdef object to_binary, to_text, exact, low, high, last_class
    cdef column.Column spatial
    cdef public set cast_oids
    cdef public object dumpers
    cdef object binary(self, object cell)
    cdef object text(self, object cell)
    cpdef tuple parameter(self, object cell)
    cdef object dumper(self, object cell)

@cython.final
cdef class Converter:
    cdef readonly list fields
    cdef public int mode
    cdef readonly long long count
    cdef public list put_back
    cdef object report
    @cython.locals(field=Field)
    cpdef list convert(self, object row)
    cdef list unpack(self, object row)
