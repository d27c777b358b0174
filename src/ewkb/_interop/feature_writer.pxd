cimport cython
from ewkb._core cimport base
from ewkb._text cimport geojson_writer
from ewkb._text cimport json_writer
from ewkb._wkb cimport raw

cdef Py_ssize_t _CHUNK, _MOST_HELD

@cython.final
cdef class FeatureWriter:
    cdef object source, asked, geometry, identifier, simplify
    cdef int places
    cdef bytearray out
    cdef Py_ssize_t count, geometry_index, id_index
    cdef list held, labels
    cdef bint settled
    cdef dict splitters
    cdef tuple names
    cpdef bytes add(self, object row)
    cpdef bytes finish(self)
    cdef bint find_geometry(self, tuple names, object values) except -1
    cdef int release(self) except -1
    cdef int write(self, tuple names, object values) except -1
    cdef int lay_out(self, tuple names) except -1
    @cython.locals(shape=base.Geometry)
    cdef int write_feature(self, tuple names, object values) except -1
    cdef int write_property(self, object name, object value) except -1
