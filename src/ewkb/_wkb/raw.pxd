# The compiled form of raw.py. Every pointer of the core is made here, behind a bounds check,
# so a fault in a caller is an IndexError and never a stray read.

from cpython.bytearray cimport PyByteArray_AS_STRING, PyByteArray_GET_SIZE
from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize, PyBytes_GET_SIZE
from cpython.object cimport PyTypeObject
from cpython.ref cimport Py_INCREF
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy

cdef extern from "Python.h":
    Py_buffer *PyMemoryView_GET_BUFFER(object)
    bint PyUnicode_IS_ASCII(object)
    void *PyUnicode_DATA(object)
    Py_ssize_t PyUnicode_GET_LENGTH(object)
    Py_ssize_t PyObject_Length(object) except -1

cdef extern from *:
    """
    #if !PY_LITTLE_ENDIAN
    #error "the compiled core needs a little-endian machine"
    #endif
    #ifdef _MSC_VER
    #define ewkb_swap64 _byteswap_uint64
    #else
    #define ewkb_swap64 __builtin_bswap64
    #endif

    /* PyByteArray_Resize costs more than most appends, and leaves only an eighth to spare. */
    #if CYTHON_COMPILING_IN_CPYTHON && PY_VERSION_HEX < 0x030F0000
    static int ewkb_reserve(PyObject *out, Py_ssize_t room) {
        Py_ssize_t used = Py_SIZE(out);
        if (PyByteArray_Resize(out, used + room) < 0) return -1;
        Py_SET_SIZE((PyVarObject *)out, used);
        return 0;
    }
    static CYTHON_INLINE int ewkb_lengthen(PyObject *out, Py_ssize_t size) {
        PyByteArrayObject *array = (PyByteArrayObject *)out;
        Py_ssize_t used = Py_SIZE(out), held = array->ob_alloc - (array->ob_start - array->ob_bytes);
        if (array->ob_exports || used + size >= held) {
            if (ewkb_reserve(out, size + (used < 1 << 22 ? used + 64 : used >> 3)) < 0) return -1;
        }
        Py_SET_SIZE((PyVarObject *)out, used + size);
        array->ob_start[used + size] = 0;
        return 0;
    }
    #else
    #define ewkb_reserve(out, room) 0
    #define ewkb_lengthen(out, size) PyByteArray_Resize(out, PyByteArray_GET_SIZE(out) + (size))
    #endif
    """
    uint64_t swap64 "ewkb_swap64"(uint64_t)
    int reserve "ewkb_reserve"(object, Py_ssize_t) except -1
    int lengthen "ewkb_lengthen"(object, Py_ssize_t) except -1

ctypedef unsigned char byte

cdef inline bint compiled() noexcept:
    return True

cdef inline int publish(object cls) except -1:
    # An extension type takes its module from this name, which must live as long as the type.
    cdef bytes name = b"ewkb." + cls.__name__.encode()
    Py_INCREF(name)
    (<PyTypeObject *>cls).tp_name = PyBytes_AS_STRING(name)

cdef inline const byte *span(bytes data, Py_ssize_t pos, Py_ssize_t size) except NULL:
    if data is None or pos < 0 or size < 0 or size > PyBytes_GET_SIZE(data) - pos:
        raise IndexError("index out of range")
    return <const byte *>PyBytes_AS_STRING(data) + pos

cdef inline byte *grow(bytearray out, Py_ssize_t size) except NULL:
    cdef Py_ssize_t used = len(out)
    lengthen(out, size)
    return <byte *>PyByteArray_AS_STRING(out) + used

cdef inline bytearray with_room(Py_ssize_t size):
    cdef bytearray out = bytearray()
    reserve(out, size)
    return out

cdef inline int u8(bytes data, Py_ssize_t pos) except -1:
    return span(data, pos, 1)[0]

cdef inline long long u32(bytes data, Py_ssize_t pos) except -1:
    cdef unsigned int value
    memcpy(&value, span(data, pos, 4), 4)
    return value

cdef inline double f64(bytes data, Py_ssize_t pos) except? -1.5e300:
    cdef double value
    memcpy(&value, span(data, pos, 8), 8)
    return value

cdef inline bint same(bytes data, Py_ssize_t first, Py_ssize_t second, Py_ssize_t size) except -1:
    return memcmp(span(data, first, size), span(data, second, size), size) == 0

cdef inline int add_u8(bytearray out, int value) except -1:
    grow(out, 1)[0] = value

cdef inline int add_u32(bytearray out, long long value) except -1:
    memcpy(grow(out, 4), &value, 4)

cdef inline int set_u32(bytearray out, Py_ssize_t pos, long long value) except -1:
    if pos < 0 or pos > len(out) - 4:
        raise IndexError("index out of range")
    memcpy(PyByteArray_AS_STRING(out) + pos, &value, 4)

cdef inline int add_f64(bytearray out, double value) except -1:
    memcpy(grow(out, 8), &value, 8)

cdef inline int add_bytes(bytearray out, bytes data, Py_ssize_t pos, Py_ssize_t size) except -1:
    cdef const byte *source = span(data, pos, size)
    memcpy(grow(out, size), source, size)

cdef inline int add_doubles(
    bytearray out, bytes data, Py_ssize_t pos, Py_ssize_t count, bint swap
) except -1:
    if not swap:
        return add_bytes(out, data, pos, 8 * count)
    cdef const byte *source = span(data, pos, 8 * count)
    cdef byte *target = grow(out, 8 * count)
    cdef uint64_t word
    cdef Py_ssize_t i
    for i in range(count):
        memcpy(&word, source + 8 * i, 8)
        word = swap64(word)
        memcpy(target + 8 * i, &word, 8)

cdef inline bytes behind_header(
    long long word, int srid, bytes data, Py_ssize_t pos, Py_ssize_t size
):
    cdef const byte *source = span(data, pos, size)
    cdef Py_ssize_t head = 9 if srid else 5
    cdef bytes joined = PyBytes_FromStringAndSize(NULL, head + size)
    cdef char *target = PyBytes_AS_STRING(joined)
    target[0] = 1
    memcpy(target + 1, &word, 4)
    if srid:
        memcpy(target + 5, &srid, 4)
    memcpy(target + head, source, size)
    return joined

cdef inline Py_buffer *flat_view(object buffer) except? NULL:
    # The contents of a memoryview of contiguous bytes, as psycopg passes. len() refuses one
    # that is released.
    if type(buffer) is not memoryview:
        return NULL
    cdef Py_buffer *view = PyMemoryView_GET_BUFFER(buffer)
    if view.ndim != 1 or PyObject_Length(buffer) != view.len or view.strides[0] != 1:
        return NULL
    return view

cdef inline bytes copy(object buffer):
    cdef Py_buffer *view = flat_view(buffer)
    if view != NULL:
        return PyBytes_FromStringAndSize(<char *>view.buf, view.len)
    if type(buffer) is bytearray:
        return PyBytes_FromStringAndSize(PyByteArray_AS_STRING(buffer), len(<bytearray>buffer))
    return bytes(buffer)

cdef inline bytes unhex_span(const byte *source, Py_ssize_t size):
    if size & 1:
        return None
    cdef bytes data = PyBytes_FromStringAndSize(NULL, size >> 1)
    cdef byte *target = <byte *>PyBytes_AS_STRING(data)
    cdef byte high, low, bad = 0
    cdef Py_ssize_t i
    # No branches and no tables, so that the C compiler vectorises both loops.
    for i in range(size):
        bad |= (<byte>(source[i] - 48) > 9) & (<byte>((source[i] | 32) - 97) > 5)
    for i in range(size >> 1):
        high = source[2 * i]
        low = source[2 * i + 1]
        target[i] = <byte>((high + 9 * (high >> 6)) << 4) | ((low + 9 * (low >> 6)) & 15)
    return None if bad else data

cdef inline bytes unhex(object digits):
    if isinstance(digits, str):
        if not PyUnicode_IS_ASCII(digits):
            return None
        return unhex_span(<byte *>PyUnicode_DATA(digits), PyUnicode_GET_LENGTH(digits))
    cdef Py_buffer *view = flat_view(digits)
    if view != NULL:
        return unhex_span(<byte *>view.buf, view.len)
    cdef bytes held = bytes(digits)
    return unhex_span(span(held, 0, 0), len(held))
