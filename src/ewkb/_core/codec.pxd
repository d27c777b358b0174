cimport ewkb._core.base as base
cimport ewkb._core.builder as builder
cimport ewkb._core.header as header
cimport ewkb._core.kinds as kinds
cimport ewkb._core.raw as raw
cimport ewkb._core.reader as reader
cimport ewkb._core.srids as srids
cimport ewkb._core.wkt_reader as wkt_reader
cimport ewkb._core.writer as writer

cpdef base.Geometry decode(object data, bint bare_multipoints)
cpdef bytes to_binary(object data)
