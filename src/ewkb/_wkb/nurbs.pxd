cimport ewkb._wkb.raw as raw

cdef int _max_degree
cdef double _inf

cdef bint good_degree(long long degree) noexcept
cdef bint good_weight(double weight) noexcept
cdef bint good_knot(double knot, double before) noexcept
cdef Py_ssize_t after_point(bytes data, Py_ssize_t pos, int width) except -1
cdef double weight_at(bytes data, Py_ssize_t pos, int width) except? -1.5e300
cdef int add_weight(bytearray out, double weight) except -1
cpdef tuple unpack(bytes data, Py_ssize_t pos, int width)
cdef int add_body(
    bytearray out, object degree, bytes vertices, int width, list weights, list knots
) except -1
