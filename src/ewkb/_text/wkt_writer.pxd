cimport ewkb._text.digits as digits
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.walk as walk

cdef tuple _tags

cdef str write(bytes data, Py_ssize_t limit)
cdef int _add(bytearray out, bytes text) except -1
cdef Py_ssize_t _add_geometry(
    bytearray out, bytes data, Py_ssize_t pos, int plain_code, Py_ssize_t limit
) except -1
cdef Py_ssize_t _add_vertices(
    bytearray out, bytes data, Py_ssize_t pos, Py_ssize_t count, int width, Py_ssize_t limit
) except -1
