cimport cython
cimport ewkb._text.geojson_buffer as geojson_buffer
cimport ewkb._text.geojson_scanner as geojson_scanner
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw

cdef tuple _types
cdef dict _srids

cpdef bytes read(object source, int default_srid)
cdef bytes _as_ascii(object source)
@cython.locals(
    code=int, srid=int, inner_srid=int, start=Py_ssize_t, coordinates=Py_ssize_t, count=Py_ssize_t
)
cdef int _object(geojson_scanner.Scanner scanner, geojson_buffer.Buffer buffer, int depth) except -2
cdef int _require(bint usual) except -1
cdef int _type_code(geojson_scanner.Scanner scanner) except -1
cdef int _crs(geojson_scanner.Scanner scanner) except -1
@cython.locals(count=Py_ssize_t)
cdef Py_ssize_t _collection(
    geojson_scanner.Scanner scanner, geojson_buffer.Buffer buffer, int depth
) except -1
cdef Py_ssize_t _geometry(
    geojson_scanner.Scanner scanner, geojson_buffer.Buffer buffer, int code
) except -1
@cython.locals(count=Py_ssize_t)
cdef int _parts(
    geojson_scanner.Scanner scanner, geojson_buffer.Buffer buffer, kinds.Kind kind
) except -1
@cython.locals(width=Py_ssize_t)
cdef Py_ssize_t _ordinates(geojson_scanner.Scanner scanner, bytearray out) except -1
