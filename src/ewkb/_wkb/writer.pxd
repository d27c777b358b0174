cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.nurbs as nurbs
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.walk as walk

cpdef bytes write(bytes data, bint iso, bint big, int dims, bint with_srid)
cpdef bytes with_dims(bytes data, int dims)
cdef int _add_word(bytearray out, long long word, bint big) except -1
cdef Py_ssize_t _add_nurbs(
    bytearray out, bytes data, Py_ssize_t pos, int held, int dims, bint big
) except -1
cdef Py_ssize_t _add_vertices(
    bytearray out, bytes data, Py_ssize_t pos, Py_ssize_t count, int held, int dims, bint big
) except -1
