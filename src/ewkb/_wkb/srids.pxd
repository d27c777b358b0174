cpdef int check(object srid) except -1
cdef bint is_integer(object value) except -1
cpdef int check_encoded(long long srid, long long offset) except -1
cpdef int settle(int held, int wanted, str asker) except -1
