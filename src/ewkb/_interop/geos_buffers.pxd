cimport ewkb._core.base as base
cimport ewkb._wkb.header as header
cimport ewkb._wkb.reader as reader
cimport ewkb._core.shapes as shapes
cimport ewkb._wkb.walk as walk
cimport ewkb._wkb.writer as writer

cpdef object check_simple(bytes data, str holder, str advice)
cdef bytes _with_like_empties(bytes data)
