cimport cython
from ewkb._core cimport base
from ewkb._text cimport geojson_writer
from ewkb._text cimport json_writer
from ewkb._text cimport rfc7946
from ewkb._wkb cimport header
from ewkb._wkb cimport raw

cdef Py_ssize_t _CHUNK, _MOST_HELD

@cython.final
cdef class FeatureWriter:
    cdef object source, asked, geometry, identifier, simplify
    cdef int places, srid
    cdef rfc7946.Box box, whole
    cdef bytes late_crs
    cdef bytearray out
    cdef Py_ssize_t count, geometry_index, id_index
    cdef list held, labels
    cdef bint has_column, rewind, has_sent
    cdef dict splitters, is_spatial
    cdef tuple names
    cpdef bytes add(self, object row)
    cpdef bytes finish(self)
    cdef bint find_geometry(self, tuple names, object values) except -1
    cdef int release(self) except -1
    cdef int write(self, tuple names, object values) except -1
    cdef int lay_out(self, tuple names) except -1
    cdef int write_feature(self, tuple names, object values) except -1
    cdef int write_shape(self, base.Geometry shape) except -1
    cdef int record_srid(self, int srid) except -1
    cdef int write_property(self, object name, object value) except -1
