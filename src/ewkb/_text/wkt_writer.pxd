cimport ewkb._text.digits as digits
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport nurbs
from ewkb._wkb cimport raw
from ewkb._wkb cimport walk

cdef tuple _tags

cdef str write(bytes data, Py_ssize_t limit)
cdef int _add(bytearray out, bytes text) except -1
cdef Py_ssize_t _add_geometry(
    bytearray out, bytes data, Py_ssize_t pos, int plain_code, Py_ssize_t limit
) except -1
cdef Py_ssize_t _add_nurbs(
    bytearray out, bytes data, Py_ssize_t pos, int dims, Py_ssize_t limit
) except -1
cdef Py_ssize_t _add_vertices(
    bytearray out, bytes data, Py_ssize_t pos, Py_ssize_t count, int width, Py_ssize_t limit
) except -1
