cimport ewkb._core.base as base
cimport ewkb._core.builder as builder
from ewkb._wkb cimport header
from ewkb._wkb cimport kinds
from ewkb._wkb cimport raw
from ewkb._wkb cimport reader
from ewkb._wkb cimport srids
from ewkb._text cimport wkt_reader
from ewkb._wkb cimport writer

cpdef base.Geometry decode(object data, bint bare_multipoints)
cpdef bytes to_binary(object data)
