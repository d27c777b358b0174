cimport ewkb._core.base as base
cimport ewkb._core.header as header
cimport ewkb._core.reader as reader
cimport ewkb._core.shapes as shapes
cimport ewkb._core.walk as walk
cimport ewkb._core.writer as writer

cpdef object check_simple(bytes data, str holder, str advice)
cdef bytes _with_like_empties(bytes data)
