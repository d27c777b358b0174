cimport ewkb._core.base as base
cimport ewkb._core.builder as builder
cimport ewkb._wkb.header as header
cimport ewkb._wkb.kinds as kinds
cimport ewkb._wkb.raw as raw
cimport ewkb._wkb.reader as reader
cimport ewkb._wkb.srids as srids
cimport ewkb._text.wkt_reader as wkt_reader
cimport ewkb._wkb.writer as writer

cpdef base.Geometry decode(object data, bint bare_multipoints)
cpdef bytes to_binary(object data)
