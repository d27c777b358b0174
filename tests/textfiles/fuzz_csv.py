"""The readers of CSV: no fault but `ewkb.Error`, and the quick one agrees with the careful one."""

import io
import warnings

import ewkb
from ewkb._textfiles import open_table
from ewkb.files._reading.csv import Rows
from ewkb.files._reading.layer import Reading


def seeds():
    return [
        b'id,note,wkt\n1,"",POINT(1 2)\n2,,\n3,"a,\n""b",POINT(3 4)\n',
        b'id,note,wkt\n1,"a ""b""\r\nc",POINT(1 2)\n2,"",\n,,\n3,,"LINESTRING(0 0,1 1)"\n',
        b"\xef\xbb\xbfWells;;\r\nLat;Lon;n\r\n52,5;13;a\r\n;;b\r\n",
        b'n\tgeom\n"a\t0101000000000000000000F03F0000000000000040\nb"\tSRID=4326;POINT(1 2)\n',
        b'lon,lat,n\n1,2,""\n-3.5,4e1, \nlon,lat,n\n(2 rows)\n',
        b'g|n\n"{""type"":""Point"",""coordinates"":[1,2]}"|1\nNULL|2\n',
        b" n | g\n---+------------\n 1 | POINT(1 2)\n(1 row)\n",
        "lon,lat\n1,2\n".encode("utf-16"),
    ]


def _rows(data, quickly, geometry):
    reading = Reading(empty="keep", geometry=geometry)
    try:
        with warnings.catch_warnings(action="ignore"):
            rows = Rows(table := open_table(io.BytesIO(data), **reading.of_text), reading)
            batches = rows.batches(table) if quickly else rows.carefully(table)
            return [
                row for each in batches for row in zip(*(c.to_pylist() for c in each), strict=True)
            ]
    except ewkb.Error as error:
        return str(error)


def check(data):
    """Return the rows, or the error's text."""
    for geometry in (False, True):
        rows = _rows(data, False, geometry)
        assert _rows(data, True, geometry) == rows
    return rows
