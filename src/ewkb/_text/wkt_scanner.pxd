cimport cython
cimport ewkb._text.digits as digits
from ewkb._wkb cimport raw

@cython.final
cdef class Scanner:
    cdef object source
    cdef bytes text
    cdef Py_ssize_t pos
    cdef inline int peek(self) except -1
    cdef bint at_end(self) except -1
    cdef int skip_space(self) except -1
    cdef bint accept(self, int symbol) except -1
    cdef int expect(self, int symbol, str expected) except -1
    cdef bint accept_word(self, bytes word) except -1
    cdef int expect_word(self, bytes word) except -1
    @cython.locals(pos=Py_ssize_t, text=bytes)
    cdef Py_ssize_t skip_digits(self) except -1
    cdef int skip_sign(self) except -1
    cdef object integer(self, str expected)
    cdef double number(self) except? -1.5e300
    cdef Py_ssize_t whole_number(self, str expected, Py_ssize_t most) except -1
    cdef double named_number(self, Py_ssize_t start) except? -1.5e300
    cdef object error(self, str expected)

cdef bint _is_space(int symbol) noexcept
