cimport cython
cimport ewkb._bulk.wire.pgresult as pgresult
cimport ewkb._bulk.wire.sizes as sizes_of
from ewkb._wkb cimport header, raw

@cython.final
cdef class Gatherer:
    cdef list listed, columns
    cdef readonly Py_ssize_t rows, size
    cdef readonly bint is_checked, reads_struct
    @cython.locals(index=int)
    cpdef object add(self, object result)

@cython.locals(value=bytes)
cpdef tuple pack(list values)
@cython.locals(items=list, each=list)
cpdef tuple flatten(list lists)
@cython.locals(last=object)
cpdef set classes_of(list values)
@cython.locals(
    count=Py_ssize_t, index=Py_ssize_t, limit=cython.longlong, kept=cython.longlong,
    start=cython.longlong, stop=cython.longlong, end=cython.longlong,
)
cpdef tuple from_offsets(object data, bytes offsets, int width, bytes valid, int skipped)
cdef long long _offset(bytes offsets, Py_ssize_t index, int width) except? -2
@cython.locals(
    count=Py_ssize_t, index=Py_ssize_t, present=Py_ssize_t, end=cython.longlong,
    bit=cython.longlong, bits=cython.longlong,
)
cpdef tuple to_offsets(bytes sizes, int width)
@cython.locals(pos=Py_ssize_t)
cpdef list unpack(bytes data, bytes sizes)
cpdef object load_each(object load, bytes data, bytes sizes, list out)
@cython.locals(pos=Py_ssize_t)
cpdef tuple reprefix(bytes data, bytes sizes, Py_ssize_t drop, bytes prefix)

@cython.final
cdef class _Column:
    cdef bytes data, sizes
    cdef Py_ssize_t index, pos
    cdef bint skip_null(self) except -1
    cdef int add_next(self, bytearray out) except -1

@cython.locals(reader=_Column, readers=list, width=bytes, nulls=bytes, run=Py_ssize_t)
cpdef bytearray copy_rows(list columns, Py_ssize_t count)
@cython.locals(pos=Py_ssize_t, child=Py_ssize_t, size=Py_ssize_t)
cpdef tuple nest(bytes data, bytes sizes, bytes counts, bytes head)
@cython.locals(
    pos=Py_ssize_t, end=Py_ssize_t, oid=cython.longlong, found=cython.longlong,
    count=cython.longlong, length=cython.longlong,
)
cpdef tuple split_arrays(bytes data, bytes sizes, int depth)
@cython.locals(elements=_Column, first=Py_ssize_t, count=cython.longlong, level=cython.int)
cpdef tuple join_arrays(bytes data, bytes sizes, bytes dimensions, int depth, long long oid)
cdef long long _i32(bytes data, Py_ssize_t pos, Py_ssize_t end) except? -2
cdef int _add_i32(bytearray out, long long number) except -1
