cimport cython

@cython.final
cdef class Kind:
    cdef readonly int code, members, binary_members, plain_member
    cdef readonly str name
    cdef readonly bytes keyword
    cdef readonly bint is_point, is_sequence, has_rings, has_members, is_nurbs
    cdef readonly list first_bytes
    cdef readonly bint arcs, chained, ringed, dense, solid, triangular, curved, simple

cdef tuple _by_code, _by_byte

cpdef Kind find(long long code)
cpdef Kind get(int code)
cdef str member_names(Kind kind)
cpdef int parse_dims(object name) except -1
cpdef int width(int dims) noexcept
