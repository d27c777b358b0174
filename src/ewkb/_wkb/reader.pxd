cimport cython
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.nurbs as nurbs
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.srids as srids
cimport ewkb._wkb.walk as walk

cdef int _max_depth
cdef Py_ssize_t _max_size

cdef class Reader:
    cdef public bytes data
    cdef public Py_ssize_t pos
    cdef public long long offset, limit
    cdef readonly bint big
    cdef readonly int dims
    cdef bint bare_multipoints
    cdef int srid
    cdef bytearray out
    cpdef bytes read(self)
    cpdef object refill(self, Py_ssize_t size, str what)
    cpdef Py_ssize_t take(self, Py_ssize_t size, str what) except -1
    cdef long long word(self, str what) except -1
    cdef Py_ssize_t count(self, str what, int least_size) except -1
    cdef int geometry(self, kinds.Kind parent, int depth) except -1
    cdef int byte_order(self) except -1
    @cython.locals(kind=kinds.Kind, dims=cython.int)
    cdef kinds.Kind read_header(self, kinds.Kind parent)
    cdef int read_srid(self) except -1
    cdef int point(self) except -1
    cdef Py_ssize_t sequence(self) except -1
    cdef int rings(self, kinds.Kind kind) except -1
    cdef int curve(self) except -1
    cdef int control_point(self) except -1
    cdef double number(self, str what) except? -1.5e300

cpdef tuple split_type(long long word, long long offset)
@cython.locals(allowed=cython.int)
cpdef bint is_canonical(bytes data) except -1
cdef Py_ssize_t _canonical_end(
    bytes data, Py_ssize_t start, Py_ssize_t pos, int flags, int allowed, int depth
) except -1
cdef bint _canonical_point(bytes data, Py_ssize_t pos, int stride) except -1
cdef Py_ssize_t _canonical_rings(bytes data, Py_ssize_t pos, long long count, int stride) except -1
