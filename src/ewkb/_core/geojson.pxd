cimport ewkb._core.base as base
from ewkb._text cimport geojson_parser
from ewkb._text cimport geojson_reader
from ewkb._text cimport geojson_writer
from ewkb._wkb cimport raw
from ewkb._wkb cimport srids

cdef base.Geometry _read(object source, int stand_in)
cpdef base.Geometry read_geojson(object node, int default_srid, int stand_in=*)
