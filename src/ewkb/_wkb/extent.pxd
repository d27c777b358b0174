cimport ewkb._wkb.nurbs as nurbs
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.walk as walk

cdef double _inf

cpdef tuple bounds(bytes data)
cpdef tuple circle(double ax, double ay, double bx, double by, double cx, double cy)
cdef bytes _nurbs_extremes(bytes data, Py_ssize_t pos, int width)
cdef bytes _arc_extremes(bytes data, Py_ssize_t start, Py_ssize_t count, Py_ssize_t stride)
