cimport cython
cimport ewkb._text.digits as digits
from ewkb._wkb cimport raw

@cython.final
cdef class Scanner:
    cdef bytes text
    cdef Py_ssize_t pos, size
    cdef int symbol
    cdef int open(self, bytes text) except -1
    cdef inline int at(self, Py_ssize_t pos) except -1
    cdef int move_to(self, Py_ssize_t pos) except -1
    cdef bint accept(self, int symbol) except -1
    cdef int expect(self, int symbol) except -1
    cdef bint accept_text(self, bytes text) except -1
    cdef bint accept_name(self, bytes quoted) except -1
    cdef bint has_item(self, Py_ssize_t count, int closing) except -1
    cdef double number(self) except? -1.5e300
    @cython.locals(pos=Py_ssize_t)
    cdef Py_ssize_t skip_number(self) except -1
    @cython.locals(pos=Py_ssize_t)
    cdef Py_ssize_t end_of_digits(self, Py_ssize_t start) except -1
    @cython.locals(pos=Py_ssize_t)
    cdef bint skip_string(self) except -1
    cdef Py_ssize_t end_of_escape(self, Py_ssize_t pos) except -1
    @cython.locals(count=Py_ssize_t)
    cdef int skip_value(self, int depth) except -1

@cython.locals(scanner=Scanner)
cdef Scanner scanner_of(bytes text)
