cimport ewkb._text.digits as digits
cimport ewkb._text.geojson_writer as geojson_writer
from ewkb._wkb cimport raw

cdef int add_value(bytearray out, object value, object simplify, int depth) except -1
cdef int add_string(bytearray out, str text) except -1
cdef bint _needs_escapes(bytes encoded) except -1
cdef int _add_integer(bytearray out, object value) except -1
cdef int _add_float(bytearray out, double value) except -1
cdef int _add_object(bytearray out, dict members, object simplify, int depth) except -1
cdef int add_name(bytearray out, object name, object simplify) except -1
