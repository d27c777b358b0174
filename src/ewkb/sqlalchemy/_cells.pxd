from ewkb._core cimport base
