cimport cython
cimport ewkb._tables.wire.sizes as sizes_of
from ewkb._wkb cimport header, raw

@cython.final
cdef class Gatherer:
    cdef list listed, columns
    cdef readonly Py_ssize_t rows, size
    @cython.locals(values=list, value=bytes, data=bytearray, sizes=bytearray, number=object)
    cpdef object add(self, object result)

cpdef tuple pack(list values)
cdef int _add(bytearray data, bytearray sizes, bytes value) except -1
@cython.locals(pos=Py_ssize_t)
cpdef list unpack(bytes data, bytes sizes)
cpdef object load_each(object load, bytes data, bytes sizes, list out)
@cython.locals(pos=Py_ssize_t)
cpdef tuple reprefix(bytes data, bytes sizes, Py_ssize_t drop, bytes prefix)

@cython.final
cdef class _Column:
    cdef bytes data, sizes
    cdef Py_ssize_t index, pos
    cdef bint add_next(self, bytearray out) except -1

@cython.locals(reader=_Column, readers=list, width=bytes)
cpdef bytearray copy_rows(list columns, Py_ssize_t count)
@cython.locals(pos=Py_ssize_t, child=Py_ssize_t, size=Py_ssize_t)
cpdef tuple nest(bytes data, bytes sizes, bytes counts, bytes head)
@cython.locals(
    pos=Py_ssize_t, end=Py_ssize_t, oid=cython.longlong, found=cython.longlong,
    count=cython.longlong, length=cython.longlong,
)
cpdef tuple split_arrays(bytes data, bytes sizes, int depth)
@cython.locals(elements=_Column, first=Py_ssize_t, count=cython.longlong, level=cython.int)
cpdef tuple join_arrays(bytes data, bytes sizes, bytes shapes, int depth, long long oid)
cdef long long _i32(bytes data, Py_ssize_t pos, Py_ssize_t end) except? -2
cdef int _add_i32(bytearray out, long long number) except -1
