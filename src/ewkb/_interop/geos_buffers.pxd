from ewkb._core cimport base
from ewkb._wkb cimport header
from ewkb._wkb cimport reader
from ewkb._core cimport shapes
from ewkb._wkb cimport rules
from ewkb._wkb cimport walk
from ewkb._wkb cimport writer

cdef bytes _with_like_empties(bytes data)
