from ewkb._wkb cimport raw

cdef Py_ssize_t at(bytes sizes, Py_ssize_t index) except -2
cdef int add(bytearray sizes, long long size) except -1
cdef long long unsigned_word(long long number) noexcept
