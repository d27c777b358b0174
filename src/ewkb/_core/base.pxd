cimport cython
from ewkb._wkb cimport extent as extents
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw
from ewkb._wkb cimport reader
from ewkb._wkb cimport srids
from ewkb._wkb cimport walk
from ewkb._text cimport wkt_writer
from ewkb._wkb cimport writer

cdef list _classes

# Its one attribute cannot be part of a cycle, so instances stay out of the garbage collector,
# and so do the rows that hold them. Tracking would cost more than the rest of a fetch.
cdef class Geometry:
    cdef readonly bytes _data

@cython.locals(value=Geometry)
cpdef Geometry make(type cls, bytes data)
@cython.locals(cls=type, value=Geometry)
cpdef Geometry wrap(bytes data)
cdef int fill(Geometry value, bytes data) except -1
cpdef Geometry expect(object value)
cpdef Geometry under_srid(Geometry value, int srid, str asker)
cdef str _ewkt(bytes data, Py_ssize_t limit)
