cimport cython
cimport ewkb._text.geojson_buffer as geojson_buffer
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw
from ewkb._wkb cimport reader
from ewkb._wkb cimport rules

cdef int _max_depth
cdef dict _kinds

cdef tuple read(object node, int default_srid, int stand_in)
cdef int _srid_of(object node, int default_srid, int stand_in) except -1
cdef object _member(object node, str name)
cdef object _type_name(object node)
@cython.locals(kind=kinds.Kind)
cdef int _geometry(
    geojson_buffer.Buffer buffer, object node, int default_srid, int stand_in, int depth
) except -1
cdef int _coordinates(geojson_buffer.Buffer buffer, kinds.Kind kind, object content) except -1
@cython.locals(count=Py_ssize_t)
cdef int _parts(geojson_buffer.Buffer buffer, kinds.Kind kind, object content) except -1
cdef object _array(object content)
@cython.locals(width=Py_ssize_t)
cdef Py_ssize_t _ordinates(geojson_buffer.Buffer buffer, object position) except -1
cdef object _listed(geojson_buffer.Buffer buffer, object position)
cdef double _as_float(object value) except? -1.5e300
