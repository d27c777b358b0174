cimport cython
cimport ewkb._wkb.extent as extent
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.reader as reader
cimport ewkb._wkb.srids as srids
cimport ewkb._wkb.walk as walk
cimport ewkb._text.wkt_writer as wkt_writer
cimport ewkb._wkb.writer as writer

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
