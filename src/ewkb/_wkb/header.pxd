cimport cython
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.raw as raw

cpdef kinds.Kind kind_at(bytes data, Py_ssize_t pos)
cpdef int dims_at(bytes data, Py_ssize_t pos) except -1
cpdef Py_ssize_t body_at(bytes data, Py_ssize_t pos) except -1
cpdef int srid_of(bytes data) except -1
cdef int dims_of_flags(int flags) noexcept
@cython.locals(flags=cython.longlong)
cdef long long type_word(int code, int dims, bint has_srid) noexcept
cdef long long swap32(long long word) noexcept
cdef int add_header(bytearray out, int code, int dims, int srid) except -1
cdef int add_nans(bytearray out, int count, bint swap) except -1
cdef int add_empty_body(bytearray out, kinds.Kind kind, int dims) except -1
cdef bytes rehead(bytes data, Py_ssize_t start, Py_ssize_t end, int code, int dims, int srid)
cdef bytes relabel(bytes data, int srid)
